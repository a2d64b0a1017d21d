import assert from "node:assert/strict";
import { createHmac } from "node:crypto";

import { eventually } from "./support/gateway.mjs";
import { startWorld } from "./support/world.mjs";

const { gateway, peers, open, scenario } = await startWorld([
  { name: "rotating", authMode: "hmac", hmacHeader: "x-sign", hmacPrefix: "v1=", hmacSecret: ["old", "new"] },
  {
    name: "everything",
    action: "agent",
    provider: "stripe",
    secret: "whsec_abc",
    toleranceSeconds: 60,
    eventType: "{type}",
    deliveryId: "{id}",
    events: ["invoice.paid", "charge.*"],
    when: "@.amount > 1",
    maxPayloadSize: 2000,
    rateLimit: 5,
    messageTemplate: "\n {id} ",
    chatId: "{customer}",
    userId: "{customer}",
    model: "smart",
    instructions: "Be brief.",
    memoryPreset: "ops_support",
    syncResponse: true,
    responseJsonSchema: { type: "object" },
    responseValidationModelTier: "deep",
    callbackUrl: "http://127.0.0.1/never-called",
    timeoutSeconds: 20,
    metadata: { team: "billing" },
    tools: [{ name: "ops.restart", pin: { service: "<b>{customer}</b>" }, maxCalls: 1 }],
  },
  { name: "topic", provider: "sns", topicArn: ["arn:aws:sns:eu-west-1:123456789012:alerts"], parse: true },
  { name: "pushed", provider: "pubsub", serviceAccount: ["push@p.iam.gserviceaccount.com"], audience: "us" },
  { name: "board", provider: "monday", authMode: "query", token: "in-the-url" },
  { name: "by-url", authMode: "query", token: "in-the-url" },
  { name: "clicks", provider: "slack", secret: "s", events: [], tools: [] },
]);

const hmac = (algorithm, secret, body) => createHmac(algorithm, secret).update(body).digest("hex");

async function takeSecret(page) {
  await page.shows("It is not shown again.");
  const secret = await page.locator("dialog code").last().textContent();
  await page.button("Done").click();
  return secret;
}

scenario("a hook is added with a live preview, and then takes requests", async (page) => {
  await open(page, "/settings");
  await page.link("Add hook").click();
  await page.field("Name").fill("wake");
  await page.field("Message template").fill("{pusher.name} pushed {missing}");
  await page.field("Preview").getByText("ci-bot pushed <missing>").waitFor();
  await page.field("Verify with").selectOption("github");
  await page.field("Secret").fill("a-secret");
  await page.button("Add hook").click();
  await page
    .locator(".field", { has: page.field("Name") })
    .getByText("belongs to a built-in hook")
    .waitFor();

  await page.field("Name").fill("pushes");
  await page.button("Add hook").click();
  await page.link("pushes").waitFor();
  const body = '{"pusher":{"name":"release-bot"}}';
  const signature = { "x-hub-signature-256": `sha256=${hmac("sha256", "a-secret", body)}` };
  const runId = await eventually(async () => (await gateway.hook("pushes", body, signature)).runId);
  assert.match((await gateway.api("GET", `/runs/${runId}`)).message, /release-bot pushed/);
});

scenario("a batch is previewed item by item, and an offered secret is among the refusals", async (page) => {
  await open(page, "/settings");
  await page.link("Add hook").click();
  await page.field("Name").fill("tasks");
  await page.field("Verify with").selectOption("asana");
  await page.field("Condition").fill("@.size > 1");
  await page.field("Sample body").fill('{"events": [{"size": 2}, {"size": "3"}]}');
  await page.shows("This is a batch of 2 items.");
  await page.shows("write number(@.size)");
  await page.button("Add hook").click();
  await page.link("tasks").waitFor();
  await gateway.hook("tasks", "", { "x-hook-secret": "<b>offered</b>" });
  await page.link("Refusals").click();
  await page.shows("<b>offered</b>");
});

scenario("the authority page shows who can start each hook, and what it can touch", async (page) => {
  await open(page, "/authority");
  const card = (name) => page.locator(".card", { has: page.getByRole("heading", { name, exact: true }) });
  await page.shows("anyone who can make stripe send it an event, when @.amount > 1");
  const cells = await card("everything").getByRole("cell").allInnerTexts();
  assert.deepEqual(cells, ["ops.restart", "May write", 'service: "<b>{customer}</b>"', "1", "Needed"]);
  assert.match(await card("clicks").innerText(), /nobody: it ignores every event[^]*It has no tools/);
  assert.match(await card("rotating").innerText(), /Every tool/);
});

scenario("saving a hook keeps every field and secret that was not touched", async (page) => {
  const before = await gateway.api("GET", "/config");
  await open(page, "/settings");
  for (const name of ["everything", "rotating", "topic", "pushed", "board", "by-url", "clicks"]) {
    await page.link(name).click();
    await page.titled(name);
    await page.button("Save").click();
    await page.titled("Webhooks");
  }
  assert.deepEqual(await gateway.api("GET", "/config"), before);
  assert.ok((await gateway.hook("rotating", "{}", { "x-sign": `v1=${hmac("sha256", "new", "{}")}` })).runId);
});

scenario(
  "a connection and a handler that replies through it are made, and the run shows its whole road",
  async (page) => {
    await open(page, "/settings");
    await page.link("Add connection").click();
    await page.field("Name").fill("crm");
    await page.field("Base URL").fill(`${peers.url}/in`);
    await page.field("Credential").selectOption("header");
    await page.field("Header name").fill("x-crm-key");
    await page.field("Header value").fill("short");
    await page.button("Add connection").click();
    await page.shows("the credential of connections.crm is too short");
    await page.link("crm").click();
    await page.field("Header value").fill("the-crm-test-key");
    await page.button("Save").click();

    await page.link("Add hook").click();
    await page.field("Name").fill("notes");
    await page.field("Action").selectOption("handler");
    await page.field("Handler").fill("export default (");
    await page.field("Its own token").fill("the-notes-test-token");
    await page.field("Reply").selectOption("calls");
    await page.field("Calls").fill('{"connection": "crm", "path": "/{list}", "body": "{@result}"}');
    await page.button("Add hook").click();
    await page.shows("SyntaxError");
    await page.field("Handler").fill("export default async ({ ctx }) => `seen ${await ctx.state.get('n')}`");
    await page.button("Add hook").click();
    await page.link("notes").waitFor();

    const before = await gateway.api("GET", "/config");
    for (const name of ["notes", "crm"]) {
      await page.link(name).click();
      await page.titled(name);
      await page.button("Save").click();
      await page.titled("Webhooks");
    }
    assert.deepEqual(await gateway.api("GET", "/config"), before);

    const own = { authorization: "Bearer the-notes-test-token" };
    const runId = await eventually(async () => (await gateway.hook("notes", { list: "leads" }, own)).runId);
    await page.goto(`${gateway.url}/console#/runs/${runId}`);
    for (const text of ['{"list":"leads"}', "ctx.state.get", "crm POST /leads", "HTTP 200"]) await page.shows(text);
    const { headers, body } = peers.received.find(({ name }) => name === "leads");
    assert.deepEqual([headers["x-crm-key"], String(body)], ["the-crm-test-key", '"seen undefined"']);
  },
);

scenario("a save does not overwrite a change made meanwhile", async (page) => {
  await open(page, "/settings");
  const config = await gateway.api("GET", "/config");
  await gateway.api("PUT", "/config", { ...config, webhooks: { ...config.webhooks, defaultTimeoutSeconds: 77 } });
  await page.field("Run timeout in seconds").fill("88");
  await page.button("Save").click();
  await page.shows("Nothing was saved");
  assert.equal((await gateway.api("GET", "/config")).webhooks.defaultTimeoutSeconds, 77);
});

scenario("a generated token works, until webhooks are turned off", async (page) => {
  await open(page, "/settings");
  await page.button("Generate").first().click();
  await page.button("Save").click();
  const token = await takeSecret(page);
  const wake = async () => (await gateway.hook("wake", { text: "hi" }, { authorization: `Bearer ${token}` })).status;
  await eventually(async () => (await wake()) === 200);
  await eventually(async () => (await page.field("Token").inputValue()) === "********");
  await page.field("Accept webhooks").uncheck();
  await page.button("Save").click();
  await eventually(async () => (await wake()) === 404);
});

scenario("an endpoint is added, edited, tested, rotated, recovered and deleted", async (page) => {
  const isSignedWith = (secret, { body, headers }) => headers["x-webhook-hmac"] === hmac("sha512", secret, body);
  peers.answers.set("shop", [500, ""]);
  await open(page, "/endpoints/+");
  await page.field("URL").fill(`${peers.url}/in/shop`);
  await page.field("Events").fill("order.*");
  await page.button("Add endpoint").click();
  const first = await takeSecret(page);

  await page.link("Edit").click();
  await page.field("Name").fill("shop");
  await page.field("Attempts").fill("1");
  await page.field("Log deliveries that arrive at once").uncheck();
  await page.button("Save").click();
  await page.shows("Leaves out deliveries that arrive at their first attempt");
  await page.button("Send a test").click();
  await page.shows("Every attempt of its schedule failed.");
  assert.ok(isSignedWith(first, peers.received.at(-1)));

  await page.goBack();
  await page.button("Rotate secret").click();
  await page.inDialog("Rotate").click();
  const second = await takeSecret(page);
  peers.answers.delete("shop");
  await page.button("Recover").click();
  await page.inDialog("Recover").click();
  await page.shows("1 delivery queued");
  assert.ok(
    isSignedWith(
      second,
      await eventually(() => peers.received.find(({ name, status }) => name === "shop" && status === 200)),
    ),
  );

  await page.button("Delete").click();
  await page.inDialog("Delete").click();
  await page.shows("No endpoints yet");
});

scenario("an automation's secret fires it, and is shown only once", async (page) => {
  await open(page, "/automations/+");
  await page.field("Name").fill("double");
  await page.field("Prompt").fill("Double a number.");
  await page.field("Handler").fill("export default ({ input, log }) => { log('doubling'); return 2 * (input ?? 4) }");
  await page.button("Add automation").click();
  await page.button("Provision").click();
  const secret = await takeSecret(page);
  await page.button("Rotate secret").waitFor();
  assert.ok(!(await page.content()).includes(secret));

  const { pathname } = new URL(await page.locator(".heading code").textContent());
  await page.field("Prompt").fill("Twice a number.");
  await page.button("Save").click();
  await page.shows("Saved");
  const fired = await gateway.request("POST", pathname, "21", { authorization: `Bearer ${secret}` });
  assert.equal((await gateway.api("GET", `/runs/${JSON.parse(fired.text).runId}`)).output, 42);
  await page.button("Run now").click();
  await page.getByText("Log", { exact: true }).waitFor();
  await page.shows("Run completed");
});

scenario("an endpoint is signed as a provider, edited without its secret, and turned into a call", async (page) => {
  const config = await gateway.api("GET", "/config");
  await gateway.api("PUT", "/config", {
    ...config,
    connections: { ...config.connections, crm: { baseUrl: peers.url } },
  });
  const stored = async () => (await gateway.api("GET", "/webhooks")).data[0];
  await open(page, "/endpoints/+");
  await page.field("URL").fill(`${peers.url}/in/app`);
  await page.field("Format").selectOption("raw");
  await page.field("Sign as").selectOption("stripe");
  await page.field("The secret that the app verifies with").fill("whsec_the-apps");
  await page.button("Add endpoint").click();
  await page.shows("raw, signed as stripe");
  await page.link("Edit").click();
  await page.field("Name").fill("app");
  await page.button("Save").click();
  await page.titled("app");
  assert.deepEqual([(await stored()).signAs.provider, (await stored()).signed], ["stripe", false]);

  await page.link("Edit").click();
  await page.field("Send to").selectOption("call");
  await page.field("Call").fill('{"connection": "crm", "path": "/in/crm", "body": {"of": "{@event}"}}');
  await page.button("Save").click();
  await page.button("Send a test").click();
  await page.shows("HTTP 200");
  assert.equal(peers.received.at(-1).body, '{"of":"webhook.test"}');
});
