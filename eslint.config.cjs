// CommonJS, because the packages are outside the checkout and only `require` reads NODE_PATH.

const js = require("@eslint/js");
const globals = require("globals");

const MARKUP_SINKS = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe", "srcdoc"];

module.exports = [
  { ignores: ["target/", ".aws-sam/", "**/cdk.out/"] },
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"], "no-eval": "error", "no-var": "error", "prefer-const": "error" } },
  {
    files: ["functions/admin/console/**/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-restricted-properties": [
        "error",
        ...MARKUP_SINKS.map((property) => ({ property, message: "Build elements with h(), so that text stays text." })),
      ],
    },
  },
  { files: ["**/*.cjs", "**/*.mjs"], languageOptions: { globals: globals.node } },
  // These pass functions to the browser.
  { files: ["tests/console/**"], languageOptions: { globals: globals.browser } },
];
