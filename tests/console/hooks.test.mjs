import assert from "node:assert/strict";

import { eventually } from "./support/gateway.mjs";
import { startWorld } from "./support/world.mjs";

const typed = { syncResponse: true, outputSchema: { type: "object" }, tools: [] };
const { gateway, peers, open, scenario } = await startWorld([
  { name: "tickets", action: "agent", instructions: "Be calm.", messageTemplate: "{text}", when: "@.text", ...typed },
  { name: "alerts", action: "agent", tools: ["ops.restart"], chatId: "shared" },
  { name: "orders", action: "emit", eventType: "{type}", deliveryId: "{id}" },
  { name: "later", action: "agent", deliveryId: "{id}", collect: { quietSeconds: 3600 } },
]);

const cardNamed = (page, name) =>
  page.locator(".card").filter({ has: page.getByRole("heading", { name, exact: true }) });

scenario("a hook shows what it does, what became of each call, and what it has cost", async (page) => {
  for (const text of ["I was charged twice.", "<b>Down</b>", "Overlong", undefined])
    await gateway.hook("tickets", { text });
  await gateway.hook("tickets", {}, { authorization: "Bearer wrong" });
  await open(page, "/hooks");
  await page.shows(`${gateway.url}/api/hooks/tickets`);
  await page.shows("The answer to its caller");
  await page.shows("ops.restart");
  await page.shows("Refused, 401");

  await page.link("tickets").first().click();
  await page.titled("tickets");
  const verdicts = await cardNamed(page, "Latest calls").locator(".badge").allTextContents();
  assert.deepEqual(verdicts, ["Refused, 401", "Ignored", "Failed", "Completed", "Completed"]);
  assert.equal(await page.getByRole("img", { name: "Runs: 2, Failed runs: 1" }).locator("rect.bad").count(), 1);
  assert.equal(await page.getByRole("img", { name: "Cost: $0.003582" }).locator("rect.good").count(), 1);
});

scenario("other instructions are rehearsed on a hook's page, and count only once they are saved", async (page) => {
  const stored = async () => (await gateway.api("GET", "/config")).webhooks.mappings[0].instructions;
  await open(page, "/hooks/tickets");
  await page.field("Instructions").fill("Be severe.");
  await page.button("Rehearse").click();
  await page.shows("1 of 3 runs changed.");
  await page.locator("details p").getByText("I was charged twice.").waitFor();
  const changed = cardNamed(page, "Rehearse a change").getByRole("cell");
  assert.deepEqual(await changed.allTextContents(), ["severity", '"low"', '"high"']);
  assert.deepEqual([await stored(), (await gateway.api("GET", "/runs")).data.length], ["Be calm.", 3]);
  await page.button("Save this version").click();
  await page.shows("New calls get this version");
  assert.equal(await stored(), "Be severe.");

  await page.field("Instructions").fill("Be calm.");
  await page.button("Rehearse").click();
  await page.shows("0 of 3 runs changed.");
  await page.button("Save this version").click();
  await eventually(async () => (await stored()) === "Be calm.");
});

scenario("a rehearsal keeps a hook's tier, even one with no entry of its own", async (page) => {
  const config = await gateway.api("GET", "/config");
  config.webhooks.mappings[3].model = "deep";
  await gateway.api("PUT", "/config", config);
  await open(page, "/hooks/later");
  assert.deepEqual([config.models.deep, await page.field("Model").inputValue()], [undefined, "deep"]);
});

scenario("a key that only reads sees a hook, with no rehearsal and no refusals", async (page) => {
  const { key } = await gateway.api("POST", "/keys", { name: "reader", capabilities: ["read"] });
  await open(page, "/hooks/tickets", key);
  await page.shows("shown to a key with manage");
  assert.equal(await page.button("Rehearse").count(), 0);
  await page.goto(`${gateway.url}/console#/hooks/nothing`);
  await page.titled("Not found");
});

scenario("a run tells of its own approval, between the model's wish and the call", async (page) => {
  let runId;
  for (const confirmed of [false, true]) {
    ({ runId } = await gateway.hook("alerts", { text: "checkout is down" }));
    const request = await eventually(async () => (await gateway.api("GET", `/runs/${runId}`)).requestId);
    await gateway.api("POST", `/requests/${request}/resolve`, { confirmed });
    await eventually(async () => (await gateway.api("GET", `/runs/${runId}`)).finishedAt);
  }
  await open(page, `/runs/${runId}`);
  const story = (await page.locator(".trace h2").allTextContents()).map((title) => title.split(" ")[0]);
  assert.deepEqual(story, ["Request", "Model", "Allow", "Tool", "Model", "Run"]);
  await page.shows("by operator through the API");
  assert.equal(peers.toolCalls.length, 1);
});

scenario(
  "a delivery id finds each event type that came with it, and a call that is still being collected",
  async (page) => {
    for (const type of ["created", "paid"]) await gateway.hook("orders", { id: "order-7", type });
    await gateway.hook("later", { id: "waiting-1" });
    await open(page, "/");
    await page.search("order-7");
    await page.titled("Search");
    assert.deepEqual(await page.locator("td small").allTextContents(), ["created", "paid"]);
    await page.search("waiting-1");
    await page.titled("later");
  },
);
