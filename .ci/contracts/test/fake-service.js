// Stands in for `conclave serve`. Its argument names the one thing that it does wrong, if any.

import { createHmac } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

const fault = process.argv[2];

/**
 * @param {import("node:http").IncomingHttpHeaders} headers
 * @param {string} body
 */
function status(headers, body) {
  const digest = createHmac("sha256", process.env.CONCLAVE_WEBHOOK_SECRET ?? "").update(body);
  if (headers["x-hub-signature-256"] !== `sha256=${digest.digest("hex")}`) return 401;
  if (headers["x-github-event"] === "star" && fault === "refuses-stars") return 400;
  if (fault === "crashes") throw new Error("out of cheese");
  const { installation, comment, issue, pull_request } = JSON.parse(body);
  const asks = !comment || comment.body === ((pull_request ?? issue?.pull_request) ? "/review" : "/diagnose");
  return installation && asks && fault !== "ignores-everything" ? 202 : 200;
}

const server = createServer(async (request, response) => {
  response.writeHead(status(request.headers, await text(request))).end();
}).listen(0, "127.0.0.1", () => {
  const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
  console.log(`Listening on http://127.0.0.1:${port}`);
});
