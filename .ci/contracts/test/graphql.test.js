// The GraphQL check passes what GitHub has, and fails each kind of departure from it.

import assert from "node:assert/strict";
import test from "node:test";

import { checkGraphql, operationProblems, subsetProblems } from "../graphql.js";
import { folderWith } from "./folder.js";

const OPERATION = 'query { repository(owner: "a", name: "b") { name } }';
const SUBSET = `
  type Query { repository(owner: String!, name: String!, followRenames: Boolean = true): Repository }
  interface Node { id: ID! }
  type Repository implements Node { id: ID!, name: String! }
  union SearchResultItem = Repository
  enum DiffSide { LEFT }
  input AddCommentInput { body: String!, subjectId: ID! }
  scalar URI
`;

test("an operation must fit GitHub's schema", () => {
  assert.deepEqual(operationProblems(OPERATION), []);
  assert.match(operationProblems(OPERATION.replace("{ name }", "{ nmae }")).join(), /Cannot query field/);
  assert.match(operationProblems(OPERATION.replace('owner: "a",', "")).join(), /"owner" .* is required/);
});

test("a schema must be a true subset", () => {
  assert.deepEqual(subsetProblems(SUBSET), []);
  /** @type {[string, string, string][]} */
  const departures = [
    ["scalar URI", "scalar Url", "GitHub has no type Url"],
    ["scalar URI", "enum URI { A }", "URI is another kind of type at GitHub"],
    ["scalar URI", "schema { query: Repository }", "Repository is not GitHub's query type"],
    ["name: String! }", "title: String! }", "title is no field of Repository at GitHub"],
    ["name: String! }", "name: String }", "Repository.name is String! at GitHub, not String"],
    ["owner: String!", "owner: String", "Query.repository.owner is String! at GitHub, not String"],
    ["owner: String!,", "", "Query.repository leaves out the required input owner"],
    ["followRenames", "follow", "follow is no input of Query.repository at GitHub"],
    ["= true", "= false", "Query.repository.followRenames has another default at GitHub"],
    ["LEFT", "UP", "UP is no value of DiffSide at GitHub"],
    ["= Repository", "= Query", "Query is no member of SearchResultItem at GitHub"],
    ["scalar URI", "type PageInfo implements Node", "Node is no interface of PageInfo at GitHub"],
    ["body: String!,", "", "AddCommentInput leaves out the required input body"],
  ];
  for (const [before, after, problem] of departures) {
    assert.deepEqual(subsetProblems(SUBSET.replace(before, after)), [problem]);
  }
});

test("every file is checked, and none may be absent", (t) => {
  const files = {
    "graphql/a.graphql": OPERATION,
    "graphql/schema.graphql": SUBSET,
    "tests/sim/x/a.graphql": SUBSET,
  };
  assert.deepEqual(checkGraphql(folderWith(t, files)).problems, []);
  for (const name of Object.keys(files)) {
    assert.match(checkGraphql(folderWith(t, { ...files, [name]: "{" })).problems.join(), /Syntax Error/);
  }
  assert.equal(checkGraphql(folderWith(t, {})).problems.length, 3);
});
