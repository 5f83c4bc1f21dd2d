import { setTimeout as sleep } from "node:timers/promises";

/** Generous, as the programs are debug builds and the machine may be busy. */
export const PATIENCE_MS = 60_000;

/**
 * Asks until the answer is truthy.
 * @template T
 * @param {string} what
 * @param {() => T | Promise<T>} ask
 */
export async function until(what, ask) {
  for (const end = Date.now() + PATIENCE_MS; Date.now() < end; await sleep(100)) {
    const answer = await ask();
    if (answer) return answer;
  }
  throw new Error(`waited in vain for ${what}`);
}
