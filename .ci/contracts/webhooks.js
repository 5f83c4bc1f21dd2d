// Delivers every example payload that Octokit has collected, from github.com and Enterprise Server.

import { createHmac, randomUUID } from "node:crypto";
import path from "node:path";

import { filesUnder, published, readText } from "./files.js";
import { withService } from "./service.js";

/** GitHub counts a slower delivery as failed. */
const DELIVERY_TIMEOUT_MS = 10_000;

/**
 * @typedef {object} Payload The fields that decide whether a delivery asks for work.
 * @property {string} [action]
 * @property {{ id: number }} [installation]
 * @property {string} [ref]
 * @property {boolean} [deleted]
 * @property {object} [check_run]
 * @property {object} [check_suite]
 * @property {{ pull_request?: object }} [issue]
 * @property {{ body: string }} [comment]
 */

/** @typedef {{ label: string, event: string, payload: Payload }} Example */

/**
 * @param {string} program
 * @param {string[]} args
 * @param {Example[]} examples
 * @returns {Promise<import("./check.js").Report>}
 */
export function checkWebhooks(program, args, examples = publishedExamples()) {
  // Ignoring a delivery is also a 2xx, so some examples are sent again in a form that must start work.
  const triggers = examples.flatMap((example) => {
    const payload = asTrigger(example);
    return payload ? [{ ...example, label: `${example.label} as a trigger`, payload }] : [];
  });
  return withService(program, args, async (service) => {
    const problems = triggers.length > 0 ? [] : ["no example asks for work"];
    for (const example of examples) {
      const { ok, summary } = await deliver(service, example);
      if (!ok) problems.push(`${summary}, not 2xx`);
    }
    for (const trigger of triggers) {
      const { status, summary } = await deliver(service, trigger);
      if (status !== 202) problems.push(`${summary}, not 202`);
    }
    return {
      seen: [`${examples.length} examples as published, ${triggers.length} again as triggers`],
      problems,
    };
  });
}

/** @returns {Example[]} */
export function publishedExamples() {
  return filesUnder(published("webhooks-examples"), "index.json").flatMap((file) => {
    const host = path.basename(path.dirname(file));
    /** @type {{ name: string, examples: Payload[] }[]} */
    const events = JSON.parse(readText(file));
    return events.flatMap(({ name, examples }) =>
      examples.map((payload, index) => ({ label: `${host} ${name}[${index}]`, event: name, payload })),
    );
  });
}

/**
 * @param {Example} example
 * @returns {Payload | undefined}
 */
function asTrigger({ event, payload }) {
  const installed = { ...payload, installation: payload.installation ?? { id: 1 } };
  const command = { ...installed, comment: { ...payload.comment, body: "/review" } };
  switch (`${event}.${payload.action}`) {
    case "pull_request.opened":
    case "pull_request.reopened":
    case "pull_request.ready_for_review":
    case "pull_request.synchronize":
    case "merge_group.checks_requested":
    case "check_suite.rerequested":
      return installed;
    case "check_suite.completed":
      return { ...installed, check_suite: { ...payload.check_suite, conclusion: "failure" } };
    case "push.undefined":
      return payload.ref?.startsWith("refs/heads/") && !payload.deleted ? installed : undefined;
    case "check_run.rerequested":
    case "check_run.requested_action":
      return {
        ...installed,
        check_run: { ...payload.check_run, name: "Conclave / gate", external_id: "key pull 1" },
      };
    case "pull_request_review_comment.created":
      return command;
    case "issue_comment.created":
      return payload.issue?.pull_request
        ? command
        : { ...command, comment: { ...command.comment, body: "/diagnose" } };
    default:
      return undefined;
  }
}

/**
 * @param {import("./service.js").Service} service
 * @param {Example} example
 */
async function deliver({ url, secret }, { label, event, payload }) {
  const body = JSON.stringify(payload);
  try {
    const response = await fetch(`${url}/webhook`, {
      method: "POST",
      body,
      redirect: "manual",
      signal: AbortSignal.timeout(DELIVERY_TIMEOUT_MS),
      headers: {
        "content-type": "application/json",
        "x-github-event": event,
        "x-github-delivery": randomUUID(),
        "x-hub-signature-256": `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`,
      },
    });
    const { ok, status } = response;
    return { ok, status, summary: `${label} got ${status} ${JSON.stringify(await response.text())}` };
  } catch (cause) {
    throw new Error(`${label} got no answer`, { cause });
  }
}
