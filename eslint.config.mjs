import { readdirSync, readFileSync } from "node:fs";

import js from "@eslint/js";
import { parse } from "espree";
import globals from "globals";

// A page's scripts are joined into one, so each may use what another declares at its top level.
const folder = "spatialincome/report/templates";
const namesIn = (pattern) => pattern.name ? [pattern.name] : (pattern.elements ?? [pattern.argument]).flatMap(namesIn);
const shared = readdirSync(folder)
  .filter((name) => name.endsWith(".js"))
  .flatMap((name) => parse(readFileSync(`${folder}/${name}`, "utf8"), { ecmaVersion: "latest" }).body)
  .flatMap((statement) => statement.declarations ?? [statement])
  .flatMap(({ id }) => (id ? namesIn(id) : []));

export default [
  {
    files: [`${folder}/*.js`],
    languageOptions: {
      sourceType: "script",
      globals: { ...globals.browser, ...Object.fromEntries(shared.map((name) => [name, "writable"])) },
    },
    rules: {
      ...js.configs.recommended.rules,
      eqeqeq: "error",
      "no-redeclare": ["error", { builtinGlobals: false }],
      "no-unused-vars": ["error", { vars: "local" }],
    },
  },
];
