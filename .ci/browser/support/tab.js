// A browser tab, and the checks that every page in it must pass.

import assert from "node:assert/strict";
import path from "node:path";

import { PATIENCE_MS } from "./wait.js";

const DESKTOP = { width: 1100, height: 720 };
const PHONE = { width: 375, height: 720 };

export class Tab {
  /** How many documents it has loaded. */
  loads = 0;
  /** @type {string[]} */
  #faults = [];
  /** @type {import("playwright-core").Response[]} */
  #documents = [];
  #screenshots;

  /**
   * A new one, with no cookies.
   * @param {import("playwright-core").Browser} browser
   * @param {string[]} origins Where it may be led. A page loads its parts from its own origin only.
   * @param {string} [screenshots] The folder for them.
   */
  static async open(browser, origins, screenshots) {
    const context = await browser.newContext({ viewport: DESKTOP, reducedMotion: "reduce" });
    context.setDefaultTimeout(PATIENCE_MS);
    return new Tab(await context.newPage(), origins, screenshots);
  }

  /**
   * @param {import("playwright-core").Page} page
   * @param {string[]} origins
   * @param {string} [screenshots]
   */
  constructor(page, origins, screenshots) {
    this.page = page;
    this.#screenshots = screenshots;
    page.on("pageerror", (error) => this.#faults.push(`uncaught: ${error.message}`));
    page.on("request", (request) => {
      const allowed = request.isNavigationRequest() ? origins : [new URL(page.url()).origin];
      if (!allowed.includes(new URL(request.url()).origin))
        this.#faults.push(`other origin: ${request.url()}`);
    });
    page.on("response", (response) => {
      if (response.request().isNavigationRequest()) this.#documents.push(response);
    });
    page.on("domcontentloaded", () => this.loads++);
    // Violations of the content security policy arrive here too.
    page.on("console", (message) => {
      const [text, { url }] = [message.text(), message.location()];
      // A page's own status is for `inspect` to judge, and the simulator's pages have no icon.
      const mayFail = this.#documents.some((it) => it.url() === url) || url.endsWith("/favicon.ico");
      if (mayFail && text.startsWith("Failed to load")) return;
      if (message.type() === "error") this.#faults.push(`console: ${text} (${url})`);
    });
  }

  /** @param {string} name Of a link or a button. */
  click(name) {
    const exactly = { name, exact: true };
    return this.page.getByRole("link", exactly).or(this.page.getByRole("button", exactly)).click();
  }

  /** @param {string} name */
  heading(name) {
    return this.page.getByRole("heading", { name, exact: true }).waitFor();
  }

  /**
   * What shows in each element that matches, on one line.
   * @param {string} selector
   */
  async texts(selector) {
    const texts = await this.page.locator(selector).allInnerTexts();
    return texts.map((text) => text.replace(/\s+/g, " ").trim());
  }

  /**
   * Checks the page that is open, and all that has happened in the tab so far.
   * @param {string} name Also that of its screenshots.
   */
  async inspect(name, status = 200) {
    await this.page.waitForLoadState();
    const response = this.#documents.at(-1);
    assert.equal(response?.status(), status, `${name} has another status`);
    assert.match(
      response.headers()["content-security-policy"] ?? "",
      /default-src 'none'/,
      `${name} has no policy`,
    );

    const phone = await this.#view(`${name}-phone`, PHONE, "light");
    const dark = await this.#view(`${name}-dark`, DESKTOP, "dark");
    const light = await this.#view(`${name}-light`, DESKTOP, "light");
    assert.ok(phone.width <= PHONE.width, `${name} is ${phone.width} px wide on a phone`);
    assert.ok(light.paper > light.ink && dark.paper < dark.ink, `${name} does not follow the colour scheme`);
    assert.deepEqual(this.#faults, []);
  }

  /**
   * @param {string} name
   * @param {{ width: number, height: number }} size
   * @param {"light" | "dark"} colorScheme
   */
  async #view(name, size, colorScheme) {
    await this.page.setViewportSize(size);
    await this.page.emulateMedia({ colorScheme });
    if (this.#screenshots) {
      await this.page.screenshot({ path: path.join(this.#screenshots, `${name}.png`), fullPage: true });
    }
    return this.page.locator("body").evaluate((body) => {
      const { color, backgroundColor } = globalThis.getComputedStyle(body);
      /** @param {string} rgb */
      const brightness = (rgb) =>
        (rgb.match(/\d+/g) ?? []).slice(0, 3).reduce((sum, it) => sum + Number(it), 0);
      const width = body.ownerDocument.documentElement.scrollWidth;
      return { width, ink: brightness(color), paper: brightness(backgroundColor) };
    });
  }
}
