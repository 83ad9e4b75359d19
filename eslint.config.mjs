import { readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

const types = JSON.parse(readFileSync(new URL("tsconfig.json", import.meta.url), "utf8"));

// The scripts are plain ones that share a page, and no modules. tsconfig.json lists those that are not checked.
export default [
  { ignores: [...types.exclude, ".venv", "build"] },
  js.configs.recommended,
  {
    files: ["rayindex/**/*.js"],
    languageOptions: { sourceType: "script", globals: globals.browser },
    rules: { eqeqeq: "error", strict: ["error", "global"] },
  },
];
