// The simulator, a Conclave that has never been set up, and a browser.

import { launch, PUBLIC_HOST } from "./chromium.js";
import { Program } from "./program.js";
import { Simulator } from "./simulator.js";
import { Tab } from "./tab.js";

export const MAINTAINER = "maintainer";

/** @typedef {Awaited<ReturnType<typeof startScene>>} Scene */

/** @param {import("node:test").TestContext} t Everything ends with it. */
export async function startScene(t) {
  /** @type {(() => Promise<void>)[]} */
  const endings = [];
  const end = async () => {
    for (const ending of endings.splice(0).reverse()) await ending();
  };
  t.after(end);
  for (const signal of ["SIGINT", "SIGTERM"])
    process.once(signal, () => end().finally(() => process.exit(1)));

  const simulator = new Program("conclave-sim", ["--port", "0"]);
  endings.push(() => simulator.stop());
  const github = new Simulator(JSON.parse(await simulator.printed(/^(.+)\n/)));

  const service = new Program("conclave", ["serve"], {
    CONCLAVE_LISTEN: "127.0.0.1:0",
    CONCLAVE_DATA_DIR: "data",
    CONCLAVE_GITHUB_URL: github.url,
    CONCLAVE_WRITE_INTERVAL_MS: "0",
    CONCLAVE_GATE_DELAY_MS: "0",
    // A role that is held asks once a second, and must not give up.
    CONCLAVE_MODEL_RETRIES: "300",
  });
  endings.push(() => service.stop());
  const localUrl = await service.printed(/^Listening on (\S+)\n/);
  const setupLink = await service.printed(/^(http\S+\/setup\?\S+)\n/m);
  const publicUrl = `http://${PUBLIC_HOST}:${new URL(localUrl).port}`;

  const browser = await launch();
  endings.push(() => browser.close());
  /** @param {string} login Who is signed in to GitHub there. */
  const openTab = async (login) => {
    const tab = await Tab.open(browser, [localUrl, publicUrl, github.url], process.env.SCREENSHOTS);
    await tab.page.context().addCookies([{ name: "dotcom_user", value: login, url: github.url }]);
    return tab;
  };
  return { github, service, localUrl, publicUrl, setupLink, openTab, tab: await openTab(MAINTAINER) };
}
