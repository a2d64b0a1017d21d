import { fileURLToPath } from "node:url";
import { App } from "aws-cdk-lib";
import { HookgateStack } from "./stack.mjs";

const app = new App();
const parameters = app.node.getContext("parameters");

new HookgateStack(app, "Hookgate", {
  stackName: app.node.getContext("stackName"),
  bundle: fileURLToPath(new URL("..", import.meta.url)),
  // An object in cdk.json, but text from `--context`.
  parameters: typeof parameters === "string" ? JSON.parse(parameters) : parameters,
  alarmEmail: app.node.getContext("alarmEmail"),
});
