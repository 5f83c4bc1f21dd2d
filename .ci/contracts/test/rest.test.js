// The REST check passes what GitHub describes, and fails each kind of departure from it.

import assert from "node:assert/strict";
import test from "node:test";

import { checkRest, examine } from "../rest.js";
import { folderWith } from "./folder.js";

/** @typedef {import("../rest.js").Exchange} Exchange */

/**
 * @param {string} path
 * @param {unknown} response
 * @returns {Exchange}
 */
function get(path, response = null) {
  return { user_agent: "conclave/0.1.0", method: "GET", path, body: null, status: 200, response };
}

/**
 * @param {string} path
 * @param {unknown} body
 * @returns {Exchange}
 */
function post(path, body, status = 201) {
  return { ...get(path), method: "POST", body, status };
}

const PULL = "/repos/a/b/pulls/1";
const COMMENTS = "/repos/a/b/issues/1/comments";
const LABELS = "/repos/a/b/issues/1/labels";
const CHECKS = "/repos/a/b/check-runs";
const CHECK = { name: "review", head_sha: "abc", status: "in_progress" };

test("documented exchanges pass", () => {
  const exchanges = [
    get(PULL, { number: 1, body: null, head: { sha: "abc", repo: null }, labels: [{ name: "bug" }] }),
    get(`${PULL}/files?per_page=100&page=2`, [{ filename: "a.rs", status: "added" }]),
    get("/repositories/7/pulls/1/files?page=2"),
    get("/repos/a/b/issues/comments?sort=created"),
    get("/repos/a/b/contents/.github/conclave.yml?ref=123"),
    get("/repos/a/b/collaborators/dependabot%5Bbot%5D/permission", { permission: "none" }),
    get("/app", { slug: "conclave", owner: { login: "a" }, permissions: { statuses: "read" } }),
    { ...get(PULL, { message: "Not Found" }), status: 404 },
    post(COMMENTS, { body: "Hello" }),
    post(CHECKS, CHECK),
    post(LABELS, { labels: ["bug"] }, 200),
    post(LABELS, { labels: [{ name: "bug" }] }, 200),
    post("/app/installations/1/access_tokens", null),
  ];
  for (const exchange of exchanges) assert.deepEqual(examine(exchange).problems, [], exchange.path);
});

test("each departure is named", () => {
  /** @type {[Exchange, string][]} */
  const departures = [
    [get("/repos/a/b/pull/1"), "no such operation"],
    [{ ...get(PULL), method: "DELETE" }, "no such operation"],
    [get("/repos/a/b/pulls/one"), "path.pull_number must be of type integer"],
    [get(`${PULL}/files?limit=5`), "query.limit is unknown"],
    [get(`${PULL}/files?page=last`), "query.page must be of type integer"],
    [get("/repos/a/b/pulls?state=merged"), "query.state must be one of open, closed, all"],
    [get("/search/issues"), "query.q is required"],
    [{ ...get(PULL), body: { a: 1 } }, "takes no JSON body"],
    [post(COMMENTS, null), "body is required"],
    [post(COMMENTS, {}), "body.body is required"],
    [post(COMMENTS, { body: null }), "body.body must be of type string"],
    [post(CHECKS, { ...CHECK, titel: "a" }), "body.titel is unknown"],
    [post(LABELS, { lables: ["bug"] }, 200), "body.lables is unknown"],
    [
      post(CHECKS, { ...CHECK, output: { title: "a", summary: "a".repeat(65_536) } }),
      "body.output.summary must be at most 65535 characters",
    ],
    [
      post(`${PULL}/reviews`, { comments: [{ path: "a", body: "b", row: 1 }] }, 200),
      "body.comments[].row is unknown",
    ],
    [post(`${PULL}/reviews`, {}, 201), "status 201 is not documented"],
    [get(PULL, { head: { repo: { stars: 1 } } }), "response.head.repo.stars is unknown"],
    [get(PULL, { number: "1" }), "response.number must be of type integer"],
    [get(PULL, { created_at: "today" }), "response.created_at must be a date and time"],
    [get(`${PULL}/files`, {}), "response must be of type array"],
    [get("/app", { permissions: { statuses: 1 } }), "response.permissions.statuses must be of type string"],
    [{ ...get("/installation/token", {}), method: "DELETE", status: 204 }, "status 204 has no JSON body"],
  ];
  for (const [exchange, problem] of departures) assert.deepEqual(examine(exchange).problems, [problem]);
});

test("only Conclave's requests count, and there must be some", (t) => {
  const [ours, wrong] = [get(PULL), get("/nowhere")].map((exchange) => `${JSON.stringify(exchange)}\n`);
  const foreign = JSON.stringify({ ...get("/nowhere"), user_agent: "tests" });
  assert.deepEqual(checkRest(folderWith(t, { "a.jsonl": `${ours}${foreign}`, "b.jsonl": `${ours}` })), {
    seen: ["     2  GET /repos/{owner}/{repo}/pulls/{pull_number}"],
    problems: [],
  });
  const { problems } = checkRest(folderWith(t, { "a.jsonl": `${ours}${wrong}` }));
  assert.deepEqual(problems, ["GET /nowhere: no such operation"]);
  assert.match(checkRest(folderWith(t, { "a.jsonl": foreign })).problems.join(), /records no request/);
});

test("a repository may go by its id only where GitHub led there", (t) => {
  const path = "/repositories/7/pulls/1";
  const moved = { ...get(PULL, { url: `https://git.test/api/v3${path}` }), status: 301 };
  /** @param {object[]} exchanges */
  const problems = (...exchanges) =>
    checkRest(folderWith(t, { "a.jsonl": exchanges.map((it) => JSON.stringify(it)).join("\n") })).problems;
  assert.deepEqual(problems(moved, get(path)), []);
  assert.deepEqual(problems(get(path)), [`GET ${path}: no such operation`]);
});

test("only the nulls that GitHub is known to send pass undescribed", () => {
  assert.deepEqual(examine(get(PULL, { user: null })).problems, []);
  assert.deepEqual(examine(get(`${PULL}/comments`, [{ line: null }])).problems, []);
  assert.equal(examine(get(PULL, { user: "ghost", title: null })).problems.length, 2);
});
