// Reading the dashboard. Each step starts on the page where the one before it ended.

import assert from "node:assert/strict";

import { AFTER, REFUNDS, REPOSITORY } from "../sample/change.js";
import { DROPPED, JUDGES, KEPT, SPECIALISTS } from "../sample/review.js";

/** @import { Scene } from "../support/scene.js" */

const REVIEW = `Review of ${REPOSITORY}#1`;

/**
 * @param {string[]} rows
 * @param {string[][]} expected The phrases of each row, in which backticks mark code.
 */
function assertRows(rows, expected) {
  assert.equal(rows.length, expected.length, rows.join("\n"));
  for (const [index, phrases] of expected.entries()) {
    for (const phrase of phrases.map((it) => it.replaceAll("`", "").trim())) {
      assert.ok(rows[index]?.includes(phrase), `"${phrase}" is not in "${rows[index]}"`);
    }
  }
}

/** @param {Scene} scene */
export async function readTheFindings({ tab }) {
  await tab.page.locator(".figures .badge", { hasText: "Done" }).waitFor();
  assertRows(
    await tab.texts("h2:has-text('Findings kept') + ul > li"),
    KEPT.map((it) => [it.title, `${it.path}:${it.line}`, it.quote, it.explanation, it.fix]),
  );
  assertRows(
    await tab.texts("h2:has-text('Findings dropped') + ul > li"),
    DROPPED.map((it) => [it.title, `${it.path}:${it.line}`, `${it.stage}: ${it.reason}`]),
  );
  await tab.inspect("run");
}

/** @param {Scene} scene */
export async function readTheTimeline({ tab }) {
  assert.deepEqual((await tab.texts(".timeline a")).sort(), [...SPECIALISTS, ...JUDGES].sort());
  let edge = 0;
  for (const role of ["security", ...JUDGES]) {
    const bar = await tab.page.locator(".timeline li", { hasText: role }).locator("rect.done").boundingBox();
    assert.ok(bar && bar.width > 0 && bar.x >= edge - 1, `the bar of ${role} does not follow the one before`);
    edge = bar.x + bar.width;
  }
}

/** @param {Scene} scene */
export async function readATranscript({ tab }) {
  await tab.click("security");
  await tab.heading("Transcript of security");
  assertRows(await tab.texts("details[open]"), [
    ["Role: security"],
    ["read_file", REFUNDS],
    [AFTER[REFUNDS].split("\n")[3] ?? "its fourth line"],
    ["submit_findings", "Repeated refunds"],
  ]);
  await tab.inspect("transcript");
  await tab.page.getByText("The briefing, with which").click();
  assertRows(await tab.texts("details:first-of-type"), [KEPT.map(({ path }) => path)]);
  await tab.inspect("transcript-briefing");
}

/** @param {Scene} scene */
export async function readTheList({ tab }) {
  await tab.click("Runs");
  await tab.heading("Runs");
  const reviews = ".runs li:has(a:text-matches('^Review'))";
  assertRows(await tab.texts(reviews), [
    ["Done", "#2"],
    ["Stopped", "#2"],
    ["Done", REVIEW],
  ]);
  await tab.inspect("runs");

  await tab.page.getByLabel("State").selectOption("Stopped");
  await tab.click("Filter");
  await tab.page.waitForURL(/state=stopped/);
  assertRows(await tab.texts(".runs li"), [["Stopped", "#2"]]);
}

/** @param {Scene} scene */
export async function readAGate({ tab }) {
  await tab.click("Runs");
  await tab.click(`Gate of ${REPOSITORY}#1`);
  await tab.heading(`Gate of ${REPOSITORY}#1`);
  await tab.page.locator(".figures .badge", { hasText: "Done" }).waitFor();
  await tab.inspect("run-gate");
}

/** @param {Scene} scene */
export async function readTheOverview({ tab }) {
  await tab.click("Overview");
  await tab.heading("Overview");
  assert.match((await tab.texts(".figures")).join(), /Model calls [1-9]/);
  // Not only today's, as midnight may have passed.
  const tops = await tab.page
    .locator(".days rect")
    .evaluateAll((bars) => bars.map((it) => it.getAttribute("y")));
  assert.ok(tops.slice(-2).includes("0.00%"), "the day of the reviews does not have the highest bar");
  assert.deepEqual([...new Set(tops.slice(0, -2))], ["100.00%"], "an earlier day has a bar");
  assertRows((await tab.texts(".shares li")).sort(), [
    ["code-quality", "of 2"],
    ["security", "of 2"],
  ]);
  await tab.inspect("overview");
}

/** @param {Scene} scene */
export async function showAnOutsiderNothing({ tab, openTab, publicUrl }) {
  await tab.click("Runs");
  const run = await tab.page.getByRole("link", { name: REVIEW }).getAttribute("href");

  const outsider = await openTab("outsider");
  await outsider.page.goto(publicUrl + run);
  await outsider.click("Sign in with GitHub");
  await outsider.heading("Not found");
  await outsider.inspect("not-found", 404);
  await outsider.click("Runs");
  await outsider.heading("No runs to show");
  await outsider.inspect("runs-empty");
  await outsider.click("Overview");
  await outsider.page.getByText("No review has posted a finding yet.").waitFor();
  await outsider.inspect("overview-empty");
  await outsider.page.close();
}

/** @param {Scene} scene */
export async function signOut({ tab }) {
  await tab.click("Sign out");
  await tab.heading("Sign in");
  await tab.inspect("sign-in", 401);
}
