import assert from "node:assert/strict";

import { eventually } from "./support/gateway.mjs";
import { startWorld } from "./support/world.mjs";

const { gateway, peers, open, scenario } = await startWorld([
  { name: "orders", action: "agent", deliveryId: "{id}" },
  { name: "billing", action: "emit", deliveryId: "{id}" },
  { name: "signed", provider: "github", secret: "a-secret" },
]);

scenario("a failed delivery is followed from its run's trace and retried", async (page) => {
  peers.answers.set("crm", [503, "down for maintenance"]);
  const retryPolicy = { policy: "constant", delaySeconds: 0, attempts: 2 };
  await gateway.api("POST", "/webhooks", { url: `${peers.url}/in/crm`, events: ["run.completed"], retryPolicy });
  await gateway.hook("orders", { id: "order-1001" });

  await open(page, "/");
  await page.search("order-1001");
  await page.shows("412 tokens in, 37 out");
  await page.shows("Every attempt of its schedule failed.");
  await page.shows("down for maintenance");
  assert.equal(await page.getByText("HTTP 503", { exact: true }).count(), 2);

  peers.answers.delete("crm");
  await page.button("Retry now").click();
  await page.shows("HTTP 200");
  const statuses = peers.received.filter(({ name }) => name === "crm").map(({ status }) => status);
  assert.deepEqual(statuses, [503, 503, 200]);
});

scenario("a tool is called only after its request is approved", async (page) => {
  const { runId } = await gateway.hook("agent", { message: "checkout is down" });
  await eventually(async () => (await gateway.api("GET", `/runs/${runId}`)).requestId);
  await open(page, "/approvals");
  await page.shows('"service": "checkout"');
  assert.deepEqual(peers.toolCalls, []);

  await page.button("Approve").click();
  await page.shows("Nothing is waiting");
  await page.link("Answered").click();
  await page.shows("by operator through the API");
  await page.search(runId);
  await page.shows("Done: 3 of 3 instances are healthy");
  assert.deepEqual(peers.toolCalls, [{ service: "checkout" }]);
});

scenario("a denied tool is not called", async (page) => {
  const before = peers.toolCalls.length;
  await open(page, `/runs/${(await gateway.hook("agent", { message: "checkout is down" })).runId}`);
  await page.button("Deny").click();
  await page.shows("Run completed");
  assert.equal(peers.toolCalls.length, before);
});

scenario("a waiting run is cancelled, replayed and answered from its trace", async (page) => {
  const { runId } = await gateway.hook("agent", { message: "Deploy the release" });
  await open(page, `/runs/${runId}`);
  await page.field("Your answer").waitFor();
  await page.button("Cancel run").click();
  await page.shows("Run cancelled");

  await page.button("Replay").click();
  await page.inDialog("Replay").click();
  await page.link(runId).waitFor();
  await page.field("Your answer").fill("Dublin");
  await page.button("Send answer").click();
  await page.shows(/Done: .*Dublin/);
});

scenario("a repair shows what the schema rejected", async (page) => {
  const responseJsonSchema = { type: "object", properties: { severity: { type: "string" } } };
  const { runId } = await gateway.hook("agent", { message: "Classify this", syncResponse: true, responseJsonSchema });
  await open(page, `/runs/${runId}`);
  await page.shows("Repair by");
  await page.shows(/3 is not of type "string"/);
  await page.shows('"severity": "high"');
});

scenario("a refused request is found by its hook's name", async (page) => {
  assert.equal((await gateway.hook("signed", {})).status, 401);
  await eventually(async () => (await gateway.api("GET", "/refusals")).data.length);
  await open(page, "/");
  await page.search("signed");
  await page.shows("x-hub-signature-256");
  await page.search("evt_unknown");
  await page.shows("Nothing was found");
});

scenario("a delivery id that reached two hooks finds both, and the event is replayed", async (page) => {
  await gateway.api("POST", "/webhooks", { url: `${peers.url}/in/ledger`, events: ["billing"] });
  for (const hook of ["orders", "billing"]) await gateway.hook(hook, { id: "evt_from_a_provider" });
  await open(page, "/");
  await page.search("evt_from_a_provider");
  await page.titled("Search");
  assert.deepEqual(await page.locator(".row-link").allTextContents(), ["orders", "billing"]);
  await page.link("billing").click();
  await page.shows("HTTP 200");
  await page.button("Replay").click();
  await page.inDialog("Replay").click();
  await eventually(() => peers.received.filter(({ name }) => name === "ledger").length === 2);
});

scenario("a list is filtered and paged", async (page) => {
  for (let n = 1; n <= 27; n++) await gateway.api("POST", "/events", { type: `page.n${n}`, payload: {} });
  await gateway.api("POST", "/events", { type: "other", payload: {} });
  await open(page, "/events");
  await page.field("Type or run.*").fill("page.*");
  await page.keyboard.press("Enter");
  await page.link("other").waitFor({ state: "detached" });
  assert.equal(await page.locator(".row-link").count(), 25);
  await page.link("Older").click();
  await page.link("Newest").waitFor();
  assert.deepEqual(await page.locator(".row-link").allTextContents(), ["page.n2", "page.n1"]);
});

scenario("the overview charts what the gateway counted", async (page) => {
  await gateway.hook("agent", { message: "Overlong", syncResponse: true });
  const { totals } = await gateway.api("GET", "/overview");
  await open(page, "/");
  const traffic = page.getByRole("img", { name: `Failed runs: ${totals.failedRuns}` });
  assert.ok((await traffic.locator("rect.bad").count()) > 0);
  await page.getByRole("link", { name: /^Failed runs/ }).click();
  await page.titled("Runs");
  assert.equal(await page.locator(".row-link").count(), totals.failedRuns);
});

scenario("a trace says why the fallback answered, and what the run cost", async (page) => {
  const { runId } = JSON.parse((await gateway.hook("agent", { message: "Hello", model: "smart" })).text);
  await open(page, `/runs/${runId}`);
  await page.shows("Fell back, since the model retired failed: HTTP 404: <b>gone</b>");
  await page.shows("smart · 412 tokens in, 37 out · $0.001791");
});
