import assert from "node:assert/strict";

import { startWorld } from "./support/world.mjs";

const { gateway, open, scenario } = await startWorld([]);

scenario("the checks are run from the Health page, and the operator reseals there", async (page) => {
  await open(page, "/health");
  await page.button("Run the checks").click();
  await page.shows("a worker took a probe");
  await page.shows("model balanced");
  await page.button("Reseal").click();
  await page.shows("sealed afresh: 0");
});

scenario("another key is offered no reseal", async (page) => {
  const { key } = await gateway.api("POST", "/keys", { name: "ops", capabilities: ["manage"] });
  await open(page, "/health", key);
  await page.button("Run the checks").waitFor();
  assert.equal(await page.button("Reseal").count(), 0);
});
