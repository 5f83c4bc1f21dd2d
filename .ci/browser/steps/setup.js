// From the printed link to an installed App.

import assert from "node:assert/strict";

import { BEFORE, REPOSITORY } from "../sample/change.js";
import { RULES } from "../sample/review.js";
import { MAINTAINER } from "../support/scene.js";

/** @import { Scene } from "../support/scene.js" */

const APP = "Conclave for acme";
const MODEL = "anthropic/claude-sonnet-5-5";

/** @param {Scene} scene */
export async function followTheLink({ tab, openTab, setupLink }) {
  await tab.page.goto(setupLink);
  await tab.heading("Set up your GitHub App");
  await tab.inspect("setup");

  const late = await openTab("outsider");
  await late.page.goto(setupLink);
  await late.heading("This takes the setup link");
  await late.inspect("setup-link-used", 403);
  await late.page.close();
}

/** @param {Scene} scene */
export async function fillInTheForm({ tab, github, publicUrl }) {
  await github.script(RULES);
  await tab.page.getByLabel("Public address").fill(publicUrl);
  await tab.page.getByLabel("Organisation").fill("acme");
  await tab.page.getByLabel("The App's name").fill(APP);
  await tab.page.getByLabel("Model optional").fill(MODEL);
  await tab.page.getByLabel("Model's address").fill(github.model.url);
  await tab.page.getByLabel("Model's key").fill("a-mistyped-key");
  await tab.click("Continue");
  assert.match(await tab.page.getByRole("alert").innerText(), /did not answer/);
  await tab.inspect("setup-mistake", 422);

  // The other answers must have been kept.
  await tab.page.getByLabel("Model's key").fill(github.model.key);
  await tab.click("Continue");
  await tab.heading(`Register ${APP}`);
  await tab.page.getByText(`private to acme, and send its events to ${publicUrl}/webhook`).waitFor();
  await tab.inspect("setup-register");
}

/** @param {Scene} scene */
export async function registerTheApp({ tab, github }) {
  // As on GitHub, the repository is there before the App is.
  await github.call("POST", "/repos", { name: REPOSITORY, visibility: "private", files: BEFORE });
  await github.call("POST", "/users", { login: MAINTAINER, roles: { [REPOSITORY]: "write" } });
  const conversion = { rest: { method: "POST", path: "/conversions" } };
  await github.call("POST", "/faults", { request: conversion, fault: { status: 503 }, times: 100 });

  const posted = tab.page.waitForRequest((request) => request.method() === "POST");
  await tab.click("Create the App on GitHub");
  assert.equal((await posted).url().split("?")[0], `${github.url}/organizations/acme/settings/apps/new`);
  await tab.heading("Setup did not finish");
  await tab.inspect("setup-again", 502);

  await github.call("DELETE", "/faults");
  await tab.click("Try again");
  await tab.heading(`Install ${APP}`);
  assert.match((await tab.texts(".message.success")).join("\n"), new RegExp(`^${MODEL} answered in`, "m"));
  await tab.inspect("setup-done");
}

/** @param {Scene} scene */
export async function install({ tab, github, localUrl }) {
  await tab.click("Install on GitHub");
  await tab.heading("Install conclave-for-acme");
  // The simulator calls loopback addresses only, and its page has no button.
  await github.call("PUT", "/webhook", { url: `${localUrl}/webhook` });
  await github.call("PUT", `/repos/${REPOSITORY}/installation`);
}

/** @param {Scene} scene */
export async function findSetupClosed({ tab, setupLink }) {
  await tab.page.goto(setupLink);
  await tab.heading("Setup is closed");
  await tab.inspect("setup-closed", 404);
}
