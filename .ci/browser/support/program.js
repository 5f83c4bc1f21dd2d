// Runs one of the workspace's programs in a folder of its own, with none of the developer's settings.

import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";

import { until } from "./wait.js";

const LOG_TAIL = 6000;
const ROOT = path.resolve(import.meta.dirname, "../../..");
const BUILT = path.resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug");

export class Program {
  output = "";
  log = "";
  hasEnded = false;
  #name;
  #child;
  #closed;
  #folder = mkdtempSync(path.join(tmpdir(), "conclave-browser-"));

  /**
   * @param {string} name
   * @param {string[]} args
   * @param {Record<string, string>} settings
   */
  constructor(name, args, settings = {}) {
    this.#name = name;
    this.#child = spawn(path.join(BUILT, name), args, {
      cwd: this.#folder,
      stdio: ["ignore", "pipe", "pipe"],
      env: { PATH: process.env.PATH, HOME: this.#folder, TMPDIR: this.#folder, ...settings },
    });
    this.#child.stdout.on("data", (chunk) => (this.output += chunk));
    this.#child.stderr.on("data", (chunk) => (this.log = `${this.log}${chunk}`.slice(-LOG_TAIL)));
    this.#child.on("error", (error) => (this.log += error.message));
    this.#closed = new Promise((resolve) => this.#child.on("close", () => resolve((this.hasEnded = true))));
  }

  /**
   * Waits for output that matches, and returns the pattern's first group.
   * @param {RegExp} pattern
   */
  printed(pattern) {
    return until(`${this.#name} to print ${pattern}`, () => {
      if (this.hasEnded) throw new Error(`${this.#name} has ended:\n${this.log}`);
      return pattern.exec(this.output)?.[1];
    });
  }

  async stop() {
    this.#child.kill("SIGKILL");
    await this.#closed;
    // A git that it started may still be writing.
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
