// The checks that every page must pass are shown here to fail on a page that deserves it.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";

import { launch, PUBLIC_HOST } from "../support/chromium.js";
import { Tab } from "../support/tab.js";

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src *";
const SOUND = `<!doctype html><style>:root { color-scheme: light dark } body { background: Canvas }</style>`;

/** @type {Record<string, { html?: string, status?: number, policy?: string, error: RegExp }>} */
const FAULTS = {
  overflow: { html: `<p style="width: 400px">Wide</p>`, error: /wide on a phone/ },
  "one colour scheme": { html: "<style>:root { color-scheme: light }</style>", error: /colour scheme/ },
  "a console error": { html: "<script>console.error('Oops')</script>", error: /console: Oops/ },
  "an exception": { html: "<script>throw new Error('Oops')</script>", error: /uncaught: Oops/ },
  "a violation": { html: `<script src="/empty"></script>`, error: /Content Security Policy/ },
  "a missing part": { html: `<img src="/missing">`, error: /status of 404/ },
  "another origin": { html: `<img src="//${PUBLIC_HOST}:PORT/empty">`, error: /other origin/ },
  "no policy": { policy: "", error: /no policy/ },
  "an error page": { status: 500, error: /another status/ },
};

test("inspecting a page", async (t) => {
  const server = createServer((request, response) => {
    const name = decodeURIComponent(request.url ?? "").slice(1);
    const { html = "", status = name === "missing" ? 404 : 200, policy = POLICY } = FAULTS[name] ?? {};
    response.writeHead(status, { "content-type": "text/html", "content-security-policy": policy });
    response.end(`${SOUND}${html.replace("PORT", String(request.socket.localPort))}<p>Text</p>`);
  }).listen(0, "127.0.0.1");
  t.after(() => server.close().closeAllConnections());
  await once(server, "listening");
  const origin = `http://127.0.0.1:${/** @type {import("node:net").AddressInfo} */ (server.address()).port}`;
  const browser = await launch();
  t.after(() => browser.close());

  /** @param {string} name */
  const inspect = async (name) => {
    const tab = await Tab.open(browser, [origin]);
    await tab.page.goto(`${origin}/${name}`);
    await tab.inspect("the page").finally(() => tab.page.close());
  };
  await t.test("passes a sound one", () => inspect("sound"));
  for (const [name, { error }] of Object.entries(FAULTS)) {
    await t.test(`fails on ${name}`, () => assert.rejects(inspect(name), error));
  }
});
