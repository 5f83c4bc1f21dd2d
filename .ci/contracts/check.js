// Runs one contract check: `node check.js graphql|rest|sarif|webhooks`.

import path from "node:path";

import { checkGraphql } from "./graphql.js";
import { checkRest } from "./rest.js";
import { checkSarif } from "./sarif.js";
import { checkWebhooks } from "./webhooks.js";

/**
 * @typedef {object} Report
 * @property {string[]} seen What the check looked at.
 * @property {string[]} problems Empty if it passed.
 */

const root = path.resolve(import.meta.dirname, "../..");
const { CARGO_TARGET_DIR = "target", CONCLAVE_SIM_RECORD } = process.env;

/**
 * @param {string | undefined} name
 * @returns {Promise<Report>}
 */
async function run(name) {
  switch (name) {
    case "graphql":
      return checkGraphql(root);
    case "rest":
      return CONCLAVE_SIM_RECORD
        ? checkRest(CONCLAVE_SIM_RECORD)
        : { seen: [], problems: ["set CONCLAVE_SIM_RECORD to the folder in which `cargo test` recorded"] };
    case "sarif":
      return checkSarif(path.join(root, "tests/scenarios/snapshots"));
    case "webhooks":
      return checkWebhooks(path.resolve(root, CARGO_TARGET_DIR, "debug/conclave"), ["serve"]);
    default:
      return { seen: [], problems: ["usage: node check.js graphql|rest|sarif|webhooks"] };
  }
}

const { seen, problems } = await run(process.argv[2]);
for (const line of seen) console.log(line);
for (const problem of new Set(problems)) console.error(`error: ${problem}`);
process.exitCode = problems.length > 0 ? 1 : 0;
