// The installed Chromium, cut off from everything but this machine.

import { existsSync } from "node:fs";
import path from "node:path";

import { chromium } from "playwright-core";

/** Setup refuses a public address that is loopback by name. */
export const PUBLIC_HOST = "conclave.test";

export function launch() {
  const candidates = (process.env.PATH ?? "").split(path.delimiter).map((it) => path.join(it, "chromium"));
  const executablePath = candidates.find((it) => existsSync(it));
  if (!executablePath) throw new Error("there is no chromium on PATH");
  return chromium.launch({
    executablePath,
    args: [
      `--host-resolver-rules=MAP ${PUBLIC_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
      "--no-proxy-server",
      "--disable-gpu",
      "--disable-quic",
    ],
  });
}
