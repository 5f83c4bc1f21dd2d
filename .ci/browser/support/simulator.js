// The simulator's control API.

import assert from "node:assert/strict";

/**
 * @typedef {{ url: string, control_url: string, model: { url: string, key: string } }} Addresses
 * @typedef {{ author: string, body: string }} Post
 * @typedef {{ comments: Post[], reviews: (Post & { comments: (Post & { path: string })[] })[] }} Pull
 */

export class Simulator {
  /** @param {Addresses} addresses */
  constructor({ url, control_url, model }) {
    this.url = url;
    this.controlUrl = control_url;
    this.model = model;
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {unknown} [body]
   */
  async call(method, path, body) {
    const headers = { "content-type": "application/json" };
    const response = await fetch(this.controlUrl + path, { method, headers, body: JSON.stringify(body) });
    const text = await response.text();
    assert.ok(response.ok, `${method} ${path}: ${text}`);
    return JSON.parse(text);
  }

  /** @param {object[]} rules */
  script(rules) {
    return this.call("PUT", "/model/script", rules);
  }

  /** @returns {Promise<{ role: string, rejection: string | null }[]>} */
  modelRequests() {
    return this.call("GET", "/model/requests");
  }

  /**
   * @param {string} repository
   * @param {number} number
   * @returns {Promise<Pull>}
   */
  pull(repository, number) {
    return this.call("GET", `/repos/${repository}/pulls/${number}`);
  }
}
