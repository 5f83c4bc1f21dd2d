// Paths are from the repository's root, since ESLint reads nothing above the folder that it runs in.

import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-shadow": "error", "no-var": "error", "prefer-const": "error" } },
  { files: [".ci/browser/**/*.js"], languageOptions: { globals: globals.nodeBuiltin } },
  { files: ["src/server/assets/*.js", "src/browser/*.js"], languageOptions: { globals: globals.browser } },
];
