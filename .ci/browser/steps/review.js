// The first review, from the pull request to its page.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

import { AFTER, REPOSITORY, TITLE } from "../sample/change.js";
import { holding, JUDGES, KEPT, SPECIALISTS } from "../sample/review.js";
import { MAINTAINER } from "../support/scene.js";
import { until } from "../support/wait.js";

/** @import { Scene } from "../support/scene.js" */

/**
 * @param {Scene} scene
 * @param {string} branch
 */
export async function openPull({ github }, branch) {
  await github.call("POST", `/repos/${REPOSITORY}/commits`, { branch, message: TITLE, files: AFTER });
  await github.call("POST", `/repos/${REPOSITORY}/pulls`, { title: TITLE, author: MAINTAINER, head: branch });
}

/**
 * Waits until the pull request has a review with comments, and its summary a link to the run.
 * @param {Scene} scene
 * @param {number} number
 */
export function postedReview({ github }, number) {
  return until(`the review of #${number}`, async () => {
    const { comments, reviews } = await github.pull(REPOSITORY, number);
    const summary = comments.find(({ body }) => KEPT.every(({ title }) => body.includes(title)));
    return summary && reviews[0] && { summary: summary.body, comments: reviews[0].comments };
  });
}

/** @param {Scene} scene */
export async function getAFirstReview(scene) {
  const { github } = scene;
  let held = [...SPECIALISTS, ...JUDGES];
  await github.script(holding(held));
  await openPull(scene, "partial-refunds");
  // The roles end at different times, so that the timeline has something to show.
  for (const wave of [
    SPECIALISTS.slice(4),
    SPECIALISTS.slice(2, 4),
    SPECIALISTS.slice(0, 2),
    ["senior-lead"],
    ["challenger"],
  ]) {
    await until(`${wave} to start`, async () =>
      (await github.modelRequests()).some(({ role }) => wave.includes(role)),
    );
    await sleep(700);
    held = held.filter((role) => !wave.includes(role));
    await github.script(holding(held));
  }

  const { comments } = await postedReview(scene, 1);
  const posted = comments.map(({ path, body }) => [
    path,
    KEPT.find(({ title }) => body.includes(title))?.title,
  ]);
  assert.deepEqual(
    posted,
    KEPT.map(({ path, title }) => [path, title]),
  );
}

/** @param {Scene} scene */
export async function signInAtTheRun(scene) {
  const { tab, publicUrl } = scene;
  const { summary } = await postedReview(scene, 1);
  const link = /\]\((http[^)]+\/runs\/\d+)\)/.exec(summary)?.[1];
  assert.ok(link && link.startsWith(publicUrl), `the summary has no link to the run:\n${summary}`);

  await tab.page.goto(link);
  await tab.heading("Sign in");
  await tab.inspect("sign-in", 401);
  await tab.click("Sign in with GitHub");
  await tab.heading(`Review of ${REPOSITORY}#1`);
  assert.equal(tab.page.url(), link);
  assert.deepEqual(await tab.texts("header .login"), [MAINTAINER]);
}
