import assert from "node:assert/strict";

import { KEY, eventually } from "./support/gateway.mjs";
import { startWorld } from "./support/world.mjs";

const { gateway, peers, open, scenario } = await startWorld([
  { name: "orders", action: "agent", messageTemplate: "Old words" },
  { name: "shy", action: "agent", messageTemplate: "Hello", keepBody: false },
]);

const having = (status) => gateway.api("GET", `/runs?status=${status}`).then((page) => page.data);

scenario("a delayed run says why it waits, is resumed after failing, and is replayed as set up now", async (page) => {
  peers.outage = 503;
  const { runId } = await gateway.hook("orders", {});
  await open(page, `/runs/${runId}`);
  await page.shows("Waiting out an outage");
  await page.shows("HTTP 503: <b>down</b>");
  await page.shows("Gives up");
  peers.outage = 401;
  await page.button("Try now").click();
  await page.shows("Run failed");
  peers.outage = undefined;
  await page.button("Resume").click();
  await page.shows("Run completed");

  const config = await gateway.api("GET", "/config");
  config.webhooks.mappings[0].messageTemplate = "New words";
  await gateway.api("PUT", "/config", config);
  await page.button("Replay").click();
  await page.field("Use orders as it is set up now").check();
  await page.inDialog("Replay").click();
  await page.shows("New words");
  await page.shows("Run completed");
});

scenario("Recover says how many it will touch, and touches none until it is confirmed", async (page) => {
  peers.outage = 401;
  const { id } = await gateway.api("POST", "/webhooks", { url: `${peers.url}/in/crm`, events: ["a"], active: false });
  const event = await gateway.api("POST", "/events", { type: "a", payload: 1 });
  for (const hook of ["orders", "orders", "shy"]) await gateway.hook(hook, {});
  await eventually(async () => (await having("failed")).length === 3);
  peers.outage = undefined;
  await gateway.api("PATCH", `/webhooks/${id}`, { active: true });

  await open(page, "/");
  for (const choice of ["Cancel", "Recover"]) {
    assert.deepEqual([(await having("failed")).length, peers.received.length], [3, 0]);
    await page.button("Recover").click();
    await page.shows("To recover: 2 runs and 1 delivery");
    await page.shows("Skips 1: its body is gone");
    await page.inDialog(choice).click();
    await page.locator("button:not([aria-disabled])", { hasText: "Recover" }).waitFor();
  }
  await page.shows("2 runs and 1 delivery queued");
  await eventually(() => peers.received.some(({ body }) => body.includes(event.id)));
  assert.equal((await having("failed")).length, 1);
});

scenario("the operator signs in to another organization, and drops a replaced secret there", async (page) => {
  const spec = { url: `${peers.url}/in/theirs`, name: "theirs", format: "standard", secret: `whsec_${"A".repeat(32)}` };
  const { id } = await gateway.api("POST", "/webhooks?organizationId=acme", spec);
  await gateway.api("POST", `/webhooks/${id}/rotate-secret?organizationId=acme`);
  await page.goto(`${gateway.url}/console#/endpoints/${id}`);
  await page.field("API key").fill(KEY);
  await page.field("Organization").fill("acme");
  await page.button("Sign in").click();
  await page.shows("Replaced secrets sign as well");
  await page.reload();
  await page.button("Drop old secrets").click();
  await page.inDialog("Drop").click();
  await page.button("Drop old secrets").waitFor({ state: "detached" });
  assert.deepEqual((await gateway.api("GET", `/webhooks/${id}?organizationId=acme`)).previousSecretsExpireAt, []);
});
