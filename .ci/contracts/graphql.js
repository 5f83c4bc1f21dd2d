// Checks the product's operations, and both partial schemas, against GitHub's GraphQL schema.

import path from "node:path";

import * as gql from "graphql";

import { filesUnder, published, readText } from "./files.js";

/** @typedef {gql.GraphQLArgument | gql.GraphQLInputField} Input */

const github = gql.buildClientSchema(JSON.parse(readText(published("graphql-schema/schema.json"))));

/**
 * @param {string} root The project's folder.
 * @returns {import("./check.js").Report}
 */
export function checkGraphql(root) {
  const files = filesUnder(path.join(root, "graphql"), ".graphql");
  const ours = files.filter((file) => path.basename(file) === "schema.graphql");
  const operations = files.filter((file) => !ours.includes(file));
  const schemas = {
    "graphql/schema.graphql": ours,
    "the schema in tests/sim": filesUnder(path.join(root, "tests/sim"), ".graphql"),
  };

  const problems = operations.flatMap((file) =>
    labelled(path.relative(root, file), () => operationProblems(readText(file))),
  );
  if (operations.length === 0) problems.push("graphql/ holds no operations");
  for (const [name, parts] of Object.entries(schemas)) {
    const check = () => (parts.length > 0 ? subsetProblems(parts.map(readText).join("\n")) : ["not found"]);
    problems.push(...labelled(name, check));
  }
  return {
    seen: [...operations.map((file) => path.relative(root, file)), ...Object.keys(schemas)],
    problems,
  };
}

/**
 * The library throws on a document that it cannot parse or build, which is one more problem.
 * @param {string} label
 * @param {() => string[]} check
 */
function labelled(label, check) {
  try {
    return check().map((problem) => `${label}: ${problem}`);
  } catch (error) {
    return [`${label}: ${error instanceof Error ? error.message : error}`];
  }
}

/** @param {string} source */
export function operationProblems(source) {
  return gql.validate(github, gql.parse(source)).map((error) => error.message);
}

/** @param {string} source */
export function subsetProblems(source) {
  const schema = gql.buildSchema(source);
  const roots = Object.values(gql.OperationTypeNode).flatMap((operation) => {
    const type = schema.getRootType(operation);
    const differs = type && type.name !== github.getRootType(operation)?.name;
    return differs ? [`${type.name} is not GitHub's ${operation} type`] : [];
  });
  const types = Object.values(schema.getTypeMap()).filter((type) => !gql.isIntrospectionType(type));
  return [...roots, ...types.flatMap(typeProblems)];
}

/**
 * @param {gql.GraphQLNamedType} ours
 * @returns {string[]}
 */
function typeProblems(ours) {
  const { name } = ours;
  const theirs = github.getType(name);
  if (!theirs) return [`GitHub has no type ${name}`];
  if (gql.isScalarType(ours) && gql.isScalarType(theirs)) return [];
  if (gql.isEnumType(ours) && gql.isEnumType(theirs)) {
    return compare(`value of ${name}`, ours.getValues(), theirs.getValues());
  }
  if (gql.isUnionType(ours) && gql.isUnionType(theirs)) {
    return compare(`member of ${name}`, ours.getTypes(), theirs.getTypes());
  }
  if (gql.isInputObjectType(ours) && gql.isInputObjectType(theirs)) {
    return inputProblems(name, Object.values(ours.getFields()), Object.values(theirs.getFields()));
  }
  if (
    (gql.isObjectType(ours) && gql.isObjectType(theirs)) ||
    (gql.isInterfaceType(ours) && gql.isInterfaceType(theirs))
  ) {
    const [ourFields, theirFields] = [Object.values(ours.getFields()), Object.values(theirs.getFields())];
    return [
      ...compare(`interface of ${name}`, ours.getInterfaces(), theirs.getInterfaces()),
      ...compare(`field of ${name}`, ourFields, theirFields, (field, real) => [
        ...sameType(`${name}.${field.name}`, field, real),
        ...inputProblems(`${name}.${field.name}`, field.args, real.args),
      ]),
    ];
  }
  return [`${name} is another kind of type at GitHub`];
}

/**
 * @param {string} owner
 * @param {readonly Input[]} ours
 * @param {readonly Input[]} theirs
 */
function inputProblems(owner, ours, theirs) {
  const required = theirs.filter(
    (input) => gql.isNonNullType(input.type) && input.defaultValue === undefined,
  );
  const omitted = required.filter((input) => !ours.some(({ name }) => name === input.name));
  return [
    ...omitted.map(({ name }) => `${owner} leaves out the required input ${name}`),
    ...compare(`input of ${owner}`, ours, theirs, (input, real) => {
      const place = `${owner}.${input.name}`;
      const [ourDefault, theirDefault] = [input, real].map(({ defaultValue }) =>
        JSON.stringify(defaultValue),
      );
      const invented = ourDefault !== undefined && ourDefault !== theirDefault;
      return [
        ...sameType(place, input, real),
        ...(invented ? [`${place} has another default at GitHub`] : []),
      ];
    }),
  ];
}

/**
 * @param {string} place
 * @param {{ type: gql.GraphQLType }} ours
 * @param {{ type: gql.GraphQLType }} theirs
 */
function sameType(place, ours, theirs) {
  return `${ours.type}` === `${theirs.type}`
    ? []
    : [`${place} is ${theirs.type} at GitHub, not ${ours.type}`];
}

/**
 * Finds each of our items among theirs by name, and compares the two.
 * @template {{ name: string }} T
 * @param {string} what
 * @param {readonly T[]} ours
 * @param {readonly T[]} theirs
 * @param {(ours: T, theirs: T) => string[]} differences
 */
function compare(what, ours, theirs, differences = () => []) {
  return ours.flatMap((item) => {
    const real = theirs.find(({ name }) => name === item.name);
    return real ? differences(item, real) : [`${item.name} is no ${what} at GitHub`];
  });
}
