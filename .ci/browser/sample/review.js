// What the scripted model makes of the pull request.

import { AFTER, REFUNDS, ROUTES } from "./change.js";

export const SPECIALISTS = [
  "code-quality",
  "security",
  "performance",
  "best-practices",
  "qa-coverage",
  "qa-consistency",
  "documentation",
];
export const JUDGES = ["senior-lead", "challenger"];

/**
 * @param {keyof typeof AFTER} path
 * @param {number} line
 */
function at(path, line) {
  return { path, start_line: line, line, quote: AFTER[path].split("\n")[line - 1] ?? "" };
}

const slowSum = {
  ...at(REFUNDS, 5),
  severity: "suggestion",
  title: "Refunds are added up in Python, not in the database",
  explanation: "Every refund of the order is loaded only to add up one column.",
};
const overRefund = {
  ...at(REFUNDS, 10),
  severity: "critical",
  title: "Repeated refunds can pay back more than was paid",
  explanation:
    "Each amount is compared with the order's total, not with what is left of it. A customer who paid 50.00 " +
    "can ask for 40.00 twice, and gets 80.00 back.",
  fix: "Compare with `order.paid_cents - refunded_cents(db, order)`, while the order's row is locked.",
};
const anyOrder = {
  ...at(ROUTES, 7),
  severity: "critical",
  title: "Any customer can refund another's order",
  explanation: "`order_id` comes from the address, and the route only asks that someone is signed in.",
};
const lostCent = {
  ...at(ROUTES, 9),
  severity: "warning",
  title: "Some amounts lose a cent",
  explanation: "`19.99 * 100` is `1998.9999999999998` as a float, which `int` cuts to 1998.",
  fix: "Parse the amount with `Decimal`.",
};

export const KEPT = [overRefund, lostCent];
export const DROPPED = [
  {
    ...slowSum,
    stage: "Dropped by the lead",
    reason: "An order has a handful of refunds at most, and they are read once for each request.",
  },
  {
    ...anyOrder,
    stage: "Refuted by the challenger",
    reason: "The next line loads the order with `owned_by(user, order_id)`, so it is the customer's own.",
  },
];

/**
 * @param {string} tool
 * @param {object} input
 */
function call(tool, input) {
  return { calls: [{ tool, arguments: input }] };
}

/**
 * A judge keeps what is not dropped at its own stage or an earlier one.
 * @param {number} stage An index into `DROPPED`.
 */
function verdicts(stage) {
  // Findings are numbered in the order of their places.
  const all = [slowSum, overRefund, anyOrder, lostCent].map(({ title }, index) => ({
    finding: `F${index + 1}`,
    droppedAt: DROPPED.findIndex((it) => it.title === title),
  }));
  const left = all.filter(({ droppedAt }) => droppedAt < 0 || droppedAt >= stage);
  return left.map(({ finding, droppedAt }) =>
    droppedAt === stage
      ? { finding, verdict: "drop", reason: DROPPED[stage]?.reason }
      : { finding, verdict: "keep", reason: "The code bears it out.", confidence: "high" },
  );
}

const overview = { summary: "Lets a customer ask for a part of an order's price back.", files: [] };

export const RULES = [
  { role: "security", turn: 0, reply: call("read_file", { path: REFUNDS }) },
  { role: "security", reply: call("submit_findings", { findings: [overRefund, anyOrder] }) },
  { role: "code-quality", reply: call("submit_findings", { findings: [lostCent] }) },
  { role: "performance", reply: call("submit_findings", { findings: [slowSum] }) },
  { role: "senior-lead", reply: call("submit_verdicts", { verdicts: verdicts(0), overview }) },
  { role: "challenger", reply: call("submit_verdicts", { verdicts: verdicts(1) }) },
  { role: "trial", reply: call("submit_ready", { ready: true }) },
  { reply: call("submit_findings", { findings: [] }) },
];

/**
 * The same, but the replies to these roles do not end, which keeps their run going.
 * @param {string[]} roles
 */
export function holding(roles) {
  return [...roles.map((role) => ({ role, reply: "hold" })), ...RULES];
}
