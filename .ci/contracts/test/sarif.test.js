// The SARIF check passes a sound log, and fails a wrong one or none.

import assert from "node:assert/strict";
import test from "node:test";

import { checkSarif } from "../sarif.js";
import { folderWith } from "./folder.js";

/**
 * @param {import("node:test").TestContext} t
 * @param {object} result
 */
function problems(t, result) {
  const run = { tool: { driver: { name: "Tool" } }, results: [{ message: { text: "Why" }, ...result }] };
  const snapshot = `---\nsource: a test\n---\n${JSON.stringify({ version: "2.1.0", runs: [run] })}`;
  return checkSarif(folderWith(t, { "sarif.snap": snapshot })).problems.join();
}

test("a sound log passes, and a wrong level or address fails", (t) => {
  assert.equal(problems(t, { level: "error" }), "");
  assert.match(problems(t, { level: "failure" }), /level should be equal to one of/);
  const locations = [{ physicalLocation: { artifactLocation: { uri: "a b.py" } } }];
  assert.match(problems(t, { locations }), /uri-reference/);
});

test("no log at all fails", (t) => {
  assert.deepEqual(checkSarif(folderWith(t, {})).problems, ["no snapshot holds SARIF"]);
});
