// Validates JSON against an OpenAPI 3.0 schema, treating objects as closed.
//
// GitHub's schemas rarely forbid unknown properties and spread the known ones over `allOf` and `oneOf`,
// so a standard validator would let a misspelt field pass.

import { resolve } from "./openapi.js";

/**
 * @typedef {object} Schema
 * @property {string} [type]
 * @property {string} [format]
 * @property {boolean} [nullable]
 * @property {unknown[]} [enum]
 * @property {string} [pattern]
 * @property {number} [minimum]
 * @property {number} [maximum]
 * @property {number} [minLength]
 * @property {number} [maxLength]
 * @property {number} [minItems]
 * @property {number} [maxItems]
 * @property {Schema} [items]
 * @property {Record<string, Schema>} [properties]
 * @property {Schema | boolean} [additionalProperties]
 * @property {string[]} [required]
 * @property {Schema[]} [allOf]
 * @property {Schema[]} [anyOf]
 * @property {Schema[]} [oneOf]
 */

/** @typedef {"whole" | "partial"} Extent A partial value may omit required properties. */

const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/**
 * The problems under whichever alternative of the schema fits best.
 * @param {unknown} value
 * @param {Schema} schema
 * @param {Extent} extent
 * @param {string} place
 * @returns {string[]}
 */
export function valueProblems(value, schema, extent, place) {
  return alternatives(schema)
    .map((parts) => problemsUnder(value, parts, extent, place))
    .reduce((best, other) => (other.length < best.length ? other : best));
}

/**
 * Multiplies out the combinators: a value has to fit all the parts of any one alternative.
 * @param {Schema} reference
 * @returns {Schema[][]}
 */
function alternatives(reference) {
  const schema = resolve(reference);
  const choices = [schema.anyOf, schema.oneOf].flatMap((list) => (list ? [list.flatMap(alternatives)] : []));
  return [...(schema.allOf ?? []).map(alternatives), ...choices].reduce(
    (product, factor) => product.flatMap((left) => factor.map((right) => [...left, ...right])),
    [[schema]],
  );
}

/**
 * @param {unknown} value
 * @param {Schema[]} parts
 * @param {Extent} extent
 * @param {string} place
 */
function problemsUnder(value, parts, extent, place) {
  if (value === null && parts.some((part) => part.nullable)) return [];
  const [fault] = parts.flatMap((part) => brokenRule(value, part) ?? []);
  if (fault) return [`${place} must be ${fault}`];
  if (Array.isArray(value)) {
    const items = { allOf: parts.flatMap((part) => part.items ?? []) };
    return value.flatMap((item) => valueProblems(item, items, extent, `${place}[]`));
  }
  return typeof value === "object" && value !== null ? objectProblems(value, parts, extent, place) : [];
}

/**
 * @param {object} object
 * @param {Schema[]} parts
 * @param {Extent} extent
 * @param {string} place
 */
function objectProblems(object, parts, extent, place) {
  const required = extent === "whole" ? parts.flatMap((part) => part.required ?? []) : [];
  const missing = required.filter((name) => !Object.hasOwn(object, name));
  const declared = parts.flatMap((part) => Object.entries(part.properties ?? {}));
  const rest = parts.flatMap(({ additionalProperties: any }) => (typeof any === "object" ? [any] : []));
  const freeForm = declared.length === 0 && !parts.some((part) => part.additionalProperties === false);
  return [
    ...missing.map((name) => `${place}.${name} is required`),
    ...Object.entries(object).flatMap(([name, value]) => {
      const own = declared.filter(([key]) => key === name).map(([, schema]) => schema);
      const allOf = own.length > 0 ? own : rest;
      if (allOf.length === 0 && !freeForm) return [`${place}.${name} is unknown`];
      return valueProblems(value, { allOf }, extent, `${place}.${name}`);
    }),
  ];
}

/**
 * What the value should have been, leaving its children aside.
 * @param {unknown} value
 * @param {Schema} schema
 */
function brokenRule(value, schema) {
  if (schema.type && !hasType(value, schema.type)) return `of type ${schema.type}`;
  if (schema.enum && !schema.enum.includes(value)) return `one of ${schema.enum.join(", ")}`;
  if (typeof value === "number") return brokenRange("", value, schema.minimum, schema.maximum);
  if (Array.isArray(value)) return brokenRange(" items", value.length, schema.minItems, schema.maxItems);
  if (typeof value !== "string") return undefined;
  if (schema.format === "date-time" && !DATE_TIME.test(value)) return "a date and time";
  if (schema.pattern && !new RegExp(schema.pattern).test(value)) return `like /${schema.pattern}/`;
  return brokenRange(" characters", [...value].length, schema.minLength, schema.maxLength);
}

/**
 * @param {string} unit
 * @param {number} size
 */
function brokenRange(unit, size, least = -Infinity, most = Infinity) {
  if (size < least) return `at least ${least}${unit}`;
  return size > most ? `at most ${most}${unit}` : undefined;
}

/**
 * @param {unknown} value
 * @param {string} type
 */
function hasType(value, type) {
  if (type === "integer") return Number.isInteger(value);
  return value !== null && type === (Array.isArray(value) ? "array" : typeof value);
}
