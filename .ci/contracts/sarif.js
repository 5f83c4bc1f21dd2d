// Validates what the tests have seen Conclave print as SARIF against OASIS's schema for version 2.1.0.

import path from "node:path";

import Ajv from "ajv";

import { filesUnder, readText } from "./files.js";

const MODULES = path.join(import.meta.dirname, "node_modules");
const SCHEMA = "@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json";
/** The schema of that schema, which the validator no longer loads by itself. */
const DRAFT = "ajv/lib/refs/json-schema-draft-04.json";

/**
 * @param {string} folder Holds snapshots, of which those with `sarif` in their name are checked.
 * @returns {import("./check.js").Report}
 */
export function checkSarif(folder) {
  const [schema, draft] = [SCHEMA, DRAFT].map((file) => JSON.parse(readText(path.join(MODULES, file))));
  const validate = new Ajv({ schemaId: "auto", format: "full", allErrors: true })
    .addMetaSchema(draft)
    .compile(schema);
  const files = filesUnder(folder, ".snap").filter((file) => path.basename(file).includes("sarif"));
  const problems = files.flatMap((file) => {
    const log = JSON.parse(readText(file).replace(/^---\n.*?\n---\n/s, ""));
    const errors = validate(log) ? [] : (validate.errors ?? []);
    return errors.map(({ dataPath, message }) => `${path.basename(file)}: ${dataPath} ${message}`);
  });
  return {
    seen: files.map((file) => path.basename(file)),
    problems: files.length > 0 ? problems : ["no snapshot holds SARIF"],
  };
}
