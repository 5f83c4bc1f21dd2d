// Finding the project's files, and those that GitHub publishes through npm.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";

/**
 * The files with this ending anywhere under a folder, which need not exist.
 * @param {string} folder
 * @param {string} ending
 */
export function filesUnder(folder, ending) {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  return names
    .filter((name) => name.endsWith(ending))
    .sort()
    .map((name) => path.join(folder, name));
}

/**
 * A path inside an `@octokit` package. Importing `@octokit/openapi` instead would load 400 MB of JSON.
 * @param {string} file
 */
export function published(file) {
  return path.join(import.meta.dirname, "node_modules/@octokit", file);
}

/** @param {string} file */
export function readText(file) {
  return readFileSync(file, "utf8");
}
