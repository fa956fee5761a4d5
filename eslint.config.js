import js from "@eslint/js";
import typescript from "typescript-eslint";

export default [
  { ignores: ["target", "fuzz", "sdk/pkg", "sdk/ts/wasm"] },
  js.configs.recommended,
  ...typescript.configs.strict,
  // The type checker knows each environment's globals.
  { rules: { "no-undef": "off" } },
];
