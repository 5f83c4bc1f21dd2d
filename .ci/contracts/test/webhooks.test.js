// The webhook check passes a sound service, and fails one that refuses, ignores or crashes.

import assert from "node:assert/strict";
import path from "node:path";
import test from "node:test";

import { checkWebhooks, publishedExamples } from "../webhooks.js";

const examples = publishedExamples().filter(({ label }) => label.startsWith("api.github.com"));

/** @param {string} fault */
function check(fault, payloads = examples) {
  return checkWebhooks(
    process.execPath,
    [path.join(import.meta.dirname, "fake-service.js"), fault],
    payloads,
  );
}

test("a sound service passes, unless there is nothing to send", async () => {
  assert.deepEqual((await check("none")).problems, []);
  assert.deepEqual((await check("none", [])).problems, ["no example asks for work"]);
});

test("a refused payload fails", async () => {
  assert.match((await check("refuses-stars")).problems.join(), /star\[0\] got 400/);
});

test("ignoring everything fails for each kind of trigger", async () => {
  const problems = (await check("ignores-everything")).problems.join();
  for (const event of [
    "pull_request",
    "issue_comment",
    "pull_request_review_comment",
    "push",
    "merge_group",
    "check_run",
    "check_suite",
  ]) {
    assert.match(problems, new RegExp(` ${event}\\[\\d+\\] as a trigger got 200`));
  }
});

test("a service that crashes or cannot start fails, with its log", async () => {
  await assert.rejects(check("crashes"), /got no answer.*out of cheese/s);
  await assert.rejects(checkWebhooks(path.join(import.meta.dirname, "absent"), [], examples), /ENOENT/);
});
