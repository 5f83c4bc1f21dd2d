// Checks the REST requests that the simulator received, and its answers, against GitHub's description.

import { filesUnder, readText } from "./files.js";
import { findRoute, resolve } from "./openapi.js";
import { valueProblems } from "./schema.js";

/**
 * @typedef {import("./openapi.js").Operation} Operation
 * @typedef {import("./openapi.js").Parameter} Parameter
 * @typedef {object} Exchange One line of the simulator's record.
 * @property {string | null} user_agent
 * @property {string} method
 * @property {string} path Without `/api/v3`, with the query.
 * @property {unknown} body
 * @property {number} status
 * @property {unknown} response
 */

/**
 * Fields for which GitHub's users report null, although the description allows none: a deleted account's
 * `user`, and the `line` of a comment that is outdated or on a whole file.
 * @type {[RegExp, string][]}
 */
const UNDESCRIBED_NULLS = [
  [/\/pulls\/\{pull_number\}$/, "user"],
  [/\/pulls\/(\{pull_number\}\/)?comments/, "line"],
];

/**
 * @param {unknown} response
 * @param {string} template
 * @returns {unknown}
 */
function withoutUndescribedNulls(response, template) {
  if (Array.isArray(response)) return response.map((item) => withoutUndescribedNulls(item, template));
  if (typeof response !== "object" || response === null) return response;
  const names = UNDESCRIBED_NULLS.filter(([route]) => route.test(template)).map(([, name]) => name);
  return Object.fromEntries(
    Object.entries(response).filter(([name, value]) => value !== null || !names.includes(name)),
  );
}

/**
 * @param {string} folder Where the simulator wrote its `.jsonl` files.
 * @returns {import("./check.js").Report}
 */
export function checkRest(folder) {
  const lines = filesUnder(folder, ".jsonl").flatMap((file) => readText(file).split("\n").filter(Boolean));
  /** @type {Exchange[]} */
  const exchanges = lines.map((line) => JSON.parse(line));
  const ours = exchanges.filter(({ user_agent }) => user_agent?.startsWith("conclave/"));
  const redirects = new Set(ours.flatMap(redirectTarget));
  const results = ours.map((exchange) => examine(exchange, redirects));
  if (results.length === 0) return { seen: [], problems: [`${folder} records no request by Conclave`] };

  /** @type {Map<string, number>} */
  const counts = new Map();
  for (const name of results.map((result) => result.name).sort())
    counts.set(name, (counts.get(name) ?? 0) + 1);
  return {
    seen: [...counts].map(([name, count]) => `${String(count).padStart(6)}  ${name}`),
    problems: results.flatMap(({ name, problems }) => problems.map((problem) => `${name}: ${problem}`)),
  };
}

/**
 * @param {Exchange} exchange
 * @returns {string[]} The path that it was sent on to, if any.
 */
function redirectTarget({ status, response }) {
  const url =
    status === 301 || status === 307 ? /** @type {{ url?: string } | null} */ (response)?.url : null;
  return url ? [url.replace(/^.*?\/api\/v3/, "")] : [];
}

/**
 * @param {Exchange} exchange
 * @param {Set<string>} redirects
 * @returns {{ name: string, problems: string[] }}
 */
export function examine({ method, path, body, status, response }, redirects = new Set()) {
  const [pathname = "", ...search] = path.split("?");
  const query = new URLSearchParams(search.join("?"));
  // GitHub's `Link` headers and redirects name a repository by its id, a form that the description leaves out.
  const named =
    query.has("page") || redirects.has(path)
      ? pathname.replace(/^\/repositories\/\d+(?=\/|$)/, "/repos/owner/name")
      : pathname;
  const route = findRoute(method, named);
  if (!route) return { name: `${method} ${pathname}`, problems: ["no such operation"] };
  const described = withoutUndescribedNulls(response, route.template);
  return {
    name: `${method} ${route.template}`,
    problems: [
      ...parameterProblems("path", route.pathValues, route.parameters),
      ...parameterProblems("query", [...query], route.parameters),
      ...bodyProblems(body, route.operation),
      ...(status >= 200 && status < 300 ? responseProblems(status, described, route.operation) : []),
    ],
  };
}

/**
 * @param {"path" | "query"} place
 * @param {[string, string][]} given
 * @param {Parameter[]} parameters
 */
function parameterProblems(place, given, parameters) {
  const known = parameters.filter((parameter) => parameter.in === place);
  const missing = known.filter(({ name, required }) => required && !given.some(([key]) => key === name));
  return [
    ...missing.map(({ name }) => `${place}.${name} is required`),
    ...given.flatMap(([name, text]) => {
      const schema = known.find((parameter) => parameter.name === name)?.schema;
      if (!schema) return [`${place}.${name} is unknown`];
      const verdicts = readings(text).map((value) =>
        valueProblems(value, schema, "whole", `${place}.${name}`),
      );
      return verdicts.find((problems) => problems.length === 0) ?? verdicts[0] ?? [];
    }),
  ];
}

/**
 * A URL has no types, so its text may stand for any of these. The likeliest comes first.
 * @param {string} text
 * @returns {unknown[]}
 */
function readings(text) {
  const scalar = /^(true|false|-?(0|[1-9]\d*))$/.test(text) ? [JSON.parse(text)] : [];
  return [...scalar, text, text.split(",")];
}

/**
 * @param {unknown} body
 * @param {Operation} operation
 */
function bodyProblems(body, { requestBody }) {
  if (body === null) return requestBody && resolve(requestBody).required ? ["body is required"] : [];
  const schema = jsonSchema(requestBody);
  return schema ? valueProblems(body, schema, "whole", "body") : ["takes no JSON body"];
}

/**
 * @param {number} status
 * @param {unknown} response
 * @param {Operation} operation
 */
function responseProblems(status, response, { responses }) {
  if (!(status in responses)) return [`status ${status} is not documented`];
  if (response === null) return [];
  const schema = jsonSchema(responses[status]);
  return schema
    ? valueProblems(response, schema, "partial", "response")
    : [`status ${status} has no JSON body`];
}

/** @param {import("./openapi.js").Payload | undefined} payload */
function jsonSchema(payload) {
  return payload && resolve(payload).content?.["application/json"]?.schema;
}
