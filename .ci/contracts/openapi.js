// GitHub's OpenAPI description: resolving its references and finding the operation for a request.

import { published, readText } from "./files.js";

/**
 * @typedef {import("./schema.js").Schema} Schema
 * @typedef {{ required?: boolean, content?: Record<string, { schema?: Schema }> }} Payload
 * @typedef {{ name: string, in: string, required?: boolean, schema: Schema, "x-multi-segment"?: true }} Parameter
 * @typedef {object} Operation
 * @property {string} operationId
 * @property {Parameter[]} [parameters]
 * @property {Payload} [requestBody]
 * @property {Record<string, Payload>} responses
 */

const description = JSON.parse(readText(published("openapi/generated/api.github.com.json")));

// Once a fork is deleted GitHub sends null for these, although its description says otherwise.
for (const name of ["pull-request", "pull-request-simple"]) {
  const head = description.components.schemas[name].properties.head.properties;
  for (const field of ["repo", "user", "label"]) head[field] = { nullable: true, allOf: [head[field]] };
}

/**
 * @template {object} T
 * @param {T} node
 * @returns {T}
 */
export function resolve(node) {
  if (!("$ref" in node) || typeof node.$ref !== "string") return node;
  const keys = node.$ref.split("/").slice(1);
  return resolve(keys.reduce((parent, key) => parent[key], description));
}

/** @type {Record<string, Record<string, Operation>>} */
const paths = description.paths;

const routes = Object.entries(paths).flatMap(([template, methods]) =>
  Object.entries(methods).map(([method, operation]) => {
    const parameters = (operation.parameters ?? []).map(resolve);
    /** @type {string[]} */
    const names = [];
    const pattern = template.replaceAll(".", "\\.").replace(/\{(.+?)\}/g, (_, name) => {
      names.push(name);
      return parameters.some((p) => p.name === name && p["x-multi-segment"]) ? "(.+)" : "([^/]+)";
    });
    return {
      method: method.toUpperCase(),
      template,
      operation,
      parameters,
      names,
      pattern: new RegExp(`^${pattern}$`),
      literals: template.replace(/\{.+?\}/g, "").length,
    };
  }),
);
// `/issues/comments` must win over `/issues/{issue_number}`.
routes.sort((a, b) => b.literals - a.literals);

/**
 * @param {string} method
 * @param {string} pathname
 */
export function findRoute(method, pathname) {
  const route = routes.find((candidate) => candidate.method === method && candidate.pattern.test(pathname));
  if (!route) return undefined;
  const values = route.pattern.exec(pathname)?.slice(1) ?? [];
  /** @type {[string, string][]} */
  const pathValues = route.names.map((name, index) => [name, decodeURIComponent(values[index] ?? "")]);
  return { ...route, pathValues };
}
