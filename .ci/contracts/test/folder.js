// Temporary folders for the tests.

import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";

/**
 * A folder that holds these files until the test ends.
 * @param {import("node:test").TestContext} t
 * @param {Record<string, string>} files
 */
export function folderWith(t, files) {
  const folder = mkdtempSync(path.join(tmpdir(), "conclave-contracts-"));
  t.after(() => rmSync(folder, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    const file = path.join(folder, name);
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, text);
  }
  return folder;
}
