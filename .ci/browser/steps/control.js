// A second review, watched while it runs, cancelled and retried.

import assert from "node:assert/strict";

import { REPOSITORY } from "../sample/change.js";
import { holding, KEPT, RULES } from "../sample/review.js";
import { MAINTAINER } from "../support/scene.js";
import { openPull, postedReview } from "./review.js";

/** @import { Scene } from "../support/scene.js" */

const REVIEW = `Review of ${REPOSITORY}#2`;

/**
 * @param {Scene} scene
 * @param {string} role
 * @param {string} state
 */
function barShows({ tab }, role, state) {
  return tab.page.locator(".timeline li", { hasText: role }).getByRole("img", { name: state }).waitFor();
}

/**
 * @param {Scene} scene
 * @param {string} text
 */
function resultShows({ tab }, text) {
  return tab.page.locator(".figures dd", { hasText: text }).waitFor();
}

/** @param {Scene} scene */
export async function watchARun(scene) {
  const { tab, github } = scene;
  await github.script(holding(["security", "challenger"]));
  await tab.click("Runs");
  await tab.heading("Runs");
  await tab.page.waitForLoadState();
  const loads = tab.loads;
  await openPull(scene, "partial-refunds-again");
  await tab.click(REVIEW);
  await barShows(scene, "security", "running");
  await tab.page.waitForLoadState();

  await github.script(holding(["challenger"]));
  await barShows(scene, "security", "done");
  await barShows(scene, "challenger", "running");
  assert.equal(tab.loads, loads + 1, "only the click may have loaded a page");
  await tab.inspect("run-running");
}

/** @param {Scene} scene */
export async function cancel(scene) {
  const { tab, github } = scene;
  await tab.click("Cancel");
  await resultShows(scene, `Stopped Cancelled by ${MAINTAINER}`);
  await barShows(scene, "challenger", "stopped");
  assert.deepEqual((await github.pull(REPOSITORY, 2)).reviews, []);
  await tab.inspect("run-stopped");
}

/** @param {Scene} scene */
export async function retry(scene) {
  const { tab, github } = scene;
  const stopped = tab.page.url();
  await tab.click("Retry");
  await tab.page.waitForURL((url) => /^\/runs\/\d+$/.test(url.pathname) && url.href !== stopped);
  await barShows(scene, "challenger", "running");

  await github.script(RULES);
  await resultShows(scene, "Done");
  await tab.heading(`Findings kept ${KEPT.length}`);
  assert.equal((await postedReview(scene, 2)).comments.length, KEPT.length);
}
