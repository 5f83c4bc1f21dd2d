// Runs the service with settings of its own, so that it reaches neither GitHub nor a model.

import { spawn } from "node:child_process";
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import path from "node:path";
import { createInterface } from "node:readline";

const START_TIMEOUT_MS = 60_000;
const LOG_TAIL = 4000;

/** @typedef {{ url: string, secret: string }} Service */

/**
 * Starts the service, uses it and stops it. If anything throws, the error ends with the service's log.
 * @template T
 * @param {string} program
 * @param {string[]} args
 * @param {(service: Service) => Promise<T>} use
 */
export async function withService(program, args, use) {
  const github = createServer((_, response) => response.writeHead(503).end()).listen(0, "127.0.0.1");
  await once(github, "listening");
  const { port } = /** @type {import("node:net").AddressInfo} */ (github.address());
  const folder = mkdtempSync(path.join(tmpdir(), "conclave-webhooks-"));
  const secret = randomUUID();
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

  const child = spawn(program, args, {
    cwd: folder,
    stdio: ["ignore", "pipe", "pipe"],
    env: {
      PATH: process.env.PATH,
      HOME: folder,
      CONCLAVE_LISTEN: "127.0.0.1:0",
      CONCLAVE_DATA_DIR: path.join(folder, "data"),
      CONCLAVE_APP_ID: "1",
      CONCLAVE_PRIVATE_KEY: privateKey.export({ type: "pkcs1", format: "pem" }).toString(),
      CONCLAVE_WEBHOOK_SECRET: secret,
      CONCLAVE_MODEL: "none",
      CONCLAVE_GITHUB_URL: `http://127.0.0.1:${port}`,
    },
  });
  let log = "";
  child.stderr.on("data", (chunk) => (log = `${log}${chunk}`.slice(-LOG_TAIL)));
  child.on("error", (error) => (log += error.message));
  const closed = new Promise((resolve) => child.on("close", resolve));

  try {
    return await use({ url: await announcedUrl(child.stdout, closed), secret });
  } catch (cause) {
    throw new Error(`${cause instanceof Error ? cause.message : cause}\n${log}`, { cause });
  } finally {
    child.kill("SIGKILL");
    await closed;
    github.close().closeAllConnections();
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * @param {NodeJS.ReadableStream} stdout
 * @param {Promise<unknown>} closed
 * @returns {Promise<string>}
 */
function announcedUrl(stdout, closed) {
  return new Promise((resolve, reject) => {
    createInterface(stdout).on("line", (line) => {
      const url = /^Listening on (http:\/\/127\.0\.0\.1:\d+)/.exec(line)?.[1];
      if (url) resolve(url);
    });
    closed.then(() => reject(new Error("the service ended before it listened")));
    setTimeout(() => reject(new Error("the service did not say where it listens")), START_TIMEOUT_MS).unref();
  });
}
