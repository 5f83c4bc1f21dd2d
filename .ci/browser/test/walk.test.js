// Needs `cargo build --workspace`. With SCREENSHOTS naming a folder, every page is saved there.

import assert from "node:assert/strict";
import { test } from "node:test";

import * as control from "../steps/control.js";
import * as dashboard from "../steps/dashboard.js";
import * as review from "../steps/review.js";
import * as setup from "../steps/setup.js";
import { startScene } from "../support/scene.js";

/** @type {Record<string, (scene: import("../support/scene.js").Scene) => Promise<void>>} */
const STEPS = {
  "the printed link opens setup, in one browser only": setup.followTheLink,
  "the form turns down a wrong key, and takes the right one": setup.fillInTheForm,
  "the App is registered in spite of an outage, and the model answers": setup.registerTheApp,
  "the App is installed": setup.install,
  "setup is closed": setup.findSetupClosed,
  "a pull request gets its review": review.getAFirstReview,
  "the summary's link leads through signing in to the run": review.signInAtTheRun,
  "the run shows the findings kept and dropped": dashboard.readTheFindings,
  "its timeline shows who worked when": dashboard.readTheTimeline,
  "a role's name leads to its transcript": dashboard.readATranscript,
  "the list and a run update by themselves": control.watchARun,
  "Cancel stops the run": control.cancel,
  "Retry starts another, which posts the review": control.retry,
  "the list shows and filters the runs": dashboard.readTheList,
  "the gate's run has a page too": dashboard.readAGate,
  "the overview adds them up": dashboard.readTheOverview,
  "an outsider sees none of it": dashboard.showAnOutsiderNothing,
  "signing out closes the dashboard": dashboard.signOut,
  "one process has served all of it": async ({ service }) => {
    assert.equal(service.hasEnded, false);
    assert.equal(service.output.match(/^Listening on/gm)?.length, 1);
  },
};

test("from a first start to the first review's page", async (t) => {
  const scene = await startScene(t);
  for (const [name, step] of Object.entries(STEPS)) {
    let hasPassed = false;
    await t.test(name, async () => {
      await step(scene);
      hasPassed = true;
    });
    // Each step builds on the one before.
    if (!hasPassed) {
      const page = await scene.tab.texts("body");
      return t.diagnostic(`At ${scene.tab.page.url()}:\n${page}\n\nThe service's log:\n${scene.service.log}`);
    }
  }
});
