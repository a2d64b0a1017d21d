import assert from "node:assert/strict";
import { createHmac } from "node:crypto";

import { eventually } from "./support/gateway.mjs";
import { startWorld } from "./support/world.mjs";

const MARKUP = `<img src=x onerror="document.title='ran'">`;
const { gateway, peers, open, scenario } = await startWorld();
const eventTypes = [
  { name: "order.paid", description: `An order was paid. ${MARKUP}`, example: { orderId: "ord_1042" } },
  { name: "order.sent", description: "An order has left.", example: { carrier: "DHL" } },
];
await gateway.api("PUT", "/config", { ...(await gateway.api("GET", "/config")), eventTypes });

const linkFor = (org, body = {}) => gateway.api("POST", `/portal-links?organizationId=${org}`, body);
const publish = (org, type) => gateway.api("POST", `/events?organizationId=${org}`, { type, payload: {} });
const at = (name) => peers.received.filter((request) => request.name === name);

function isSignedWith(secret, { body, headers }) {
  const text = `${headers["webhook-id"]}.${headers["webhook-timestamp"]}.${body}`;
  const key = Buffer.from(secret.replace("whsec_", ""), "base64");
  return headers["webhook-signature"].includes(createHmac("sha256", key).update(text).digest("base64"));
}

async function readSecret(page) {
  const secret = await page.getByRole("dialog").locator("code").innerText();
  await page.inDialog("Done").click();
  return secret;
}

/** An organization with one endpoint, whose one delivery has died with `reply`. */
async function failing(org, name, reply) {
  const link = await linkFor(org);
  const spec = { name, url: `${peers.url}/in/${org}?${MARKUP}`, retryPolicy: { attempts: 1 } };
  const { id } = await gateway.api("POST", `/webhooks?organizationId=${org}`, spec);
  peers.answers.set(new URL(spec.url).href.split("/in/")[1], [500, reply]);
  await publish(org, "order.paid");
  const dead = async () => (await gateway.api("GET", `/deliveries?status=dead&organizationId=${org}`)).data[0];
  return { link, id, delivery: (await eventually(dead)).id };
}

scenario("a customer adds, tries, rotates, edits, pauses, recovers and deletes an endpoint", async (page) => {
  await page.goto((await linkFor("acme")).url);
  await page.link("Add endpoint").click();
  await page.field("URL").fill("https://10.0.0.1/");
  await page.button("Add endpoint").click();
  await page.shows("choose at least one");
  await page.getByText("Example of order.paid").click();
  await page.shows("ord_1042");
  await page.field("order.sent").check();
  await page.button("Add endpoint").click();
  await page.shows("must be an https URL at a public address");
  await page.field("URL").fill(`${peers.url}/in/acme`);
  await page.button("Add endpoint").click();

  await page.button("Show secret").click();
  const first = await readSecret(page);
  peers.answers.set("acme", [503, "back in a minute"]);
  await page.button("Send an example").click();
  await page.inDialog("Send").click();
  await page.link("order.sent").click();
  await page.shows("back in a minute");
  assert.ok(isSignedWith(first, at("acme")[0]));
  assert.deepEqual(JSON.parse(at("acme")[0].body).data, { carrier: "DHL" });
  peers.answers.delete("acme");
  await page.button("Retry now").click();
  await page.shows("HTTP 200");

  await page.link("← Endpoint").click();
  await page.button("Rotate secret").click();
  await page.inDialog("Rotate").click();
  const second = await readSecret(page);
  await page.link("Edit").click();
  await page.field("Name").fill("Shop");
  await page.field("order.paid").check();
  await page.button("Save").click();
  await page.titled("Shop");
  await page.button("Pause").click();
  await page.shows("Nothing is sent while it is off");
  await publish("acme", "order.paid");
  const missed = { since: 0, dryRun: true };
  await eventually(async () => (await gateway.api("POST", "/deliveries/recover?organizationId=acme", missed)).skipped);

  await page.button("Activate").click();
  await page.button("Recover").click();
  await page.field("What came in during").selectOption("since");
  await page.field("Since").fill("2020-01-01T00:00");
  await page.shows("To recover: 1 delivery");
  await page.inDialog("Recover").click();
  const recovered = await eventually(() => at("acme").find(({ body }) => body.includes("order.paid")));
  assert.ok(first !== second && isSignedWith(second, recovered));

  await page.button("Delete").click();
  await page.inDialog("Delete").click();
  await page.shows("No endpoints yet");
});

scenario("a customer who renames an endpoint keeps a type that has left the catalog", async (page) => {
  const config = await gateway.api("GET", "/config");
  const link = await linkFor("loyal");
  const spec = { url: `${peers.url}/in/loyal`, events: ["order.sent"] };
  const { id } = await gateway.api("POST", "/webhooks?organizationId=loyal", spec);
  await page.goto(link.url);
  await page.link(spec.url).click();
  const rename = async (name) => {
    await page.link("Edit").click();
    await page.field("Name").fill(name);
    await page.button("Save").click();
    await page.titled(name);
  };
  await rename("Before");
  await gateway.api("PUT", "/config", { ...config, eventTypes: eventTypes.slice(0, 1) });
  await page.reload();
  await rename("After").finally(() => gateway.api("PUT", "/config", config));
  assert.deepEqual((await gateway.api("GET", `/webhooks/${id}?organizationId=loyal`)).events, ["order.sent"]);
});

scenario("an endpoint is added and tried with the keyboard alone", async (page) => {
  async function tabTo(target) {
    await target.waitFor();
    for (let presses = 0; !(await target.evaluate((node) => node === document.activeElement)); presses++) {
      assert.ok(presses < 25, "Tab never reaches it");
      await page.keyboard.press("Tab");
    }
  }
  const press = (target, key = "Enter") => tabTo(target).then(() => page.keyboard.press(key));
  await page.goto((await linkFor("keys")).url);
  await press(page.link("Add endpoint"));
  await tabTo(page.field("URL"));
  await page.keyboard.type(`${peers.url}/in/keys`);
  await press(page.field("order.paid"), "Space");
  await press(page.button("Add endpoint"));
  await press(page.button("Send an example"));
  await press(page.inDialog("Send"));
  await press(page.link("order.paid"));
  await page.shows("HTTP 200");
});

scenario(
  "every page fits a phone, shows strangers' text as text, and says nothing of agents",
  async (page) => {
    const { link, id, delivery } = await failing("phone", MARKUP, MARKUP);
    await page.goto(link.url);
    await page.titled("Endpoints");
    for (const route of ["", `endpoints/${id}`, `endpoints/${id}/edit`, `deliveries/${delivery}`, "event-types"]) {
      await page.goto(`${gateway.url}/console/portal#/${route}`);
      await page.reload();
      await page.shows(MARKUP);
      assert.equal(await page.locator("#app img").count(), 0, route);
      assert.doesNotMatch(await page.locator("html").textContent(), /agent|\bruns?\b|chat|model/i, route);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, route);
    }
  },
  { viewport: { width: 360, height: 740 }, hasTouch: true },
);

scenario("the token leaves the address, and is in no URL, Referer or log", async (page) => {
  const { url, token } = await linkFor("quiet");
  const requests = [];
  page.on("request", (request) => requests.push(request));
  await page.goto(url);
  await page.link("Event types").click();
  await page.shows("An order has left.");
  await page.goBack();
  await page.titled("Endpoints");
  assert.equal(page.url(), `${gateway.url}/console/portal`);
  assert.ok(requests.length > 4);
  for (const request of requests) {
    assert.ok(!request.url().split("#")[0].includes(token));
    assert.equal((await request.allHeaders()).referer, undefined);
  }
  assert.ok(!gateway.log().includes(token));
});

scenario("an expired link says so, also in a tab that was open, and a new one works in its place", async (page) => {
  const link = await linkFor("late", { ttlSeconds: 1 });
  const statusOf = ({ token }) => gateway.request("GET", "/api/v1/me", undefined, { "x-api-key": token });
  await eventually(async () => (await statusOf(link)).status === 401);
  await page.goto(link.url);
  await page.titled("This link has expired");
  await page.reload();
  await page.titled("This link has expired");

  const next = await linkFor("late");
  await page.goto(next.url);
  await page.shows("No endpoints yet");
  await gateway.api("DELETE", `/keys/${next.id}?organizationId=late`);
  await page.link("Event types").click();
  await page.titled("This link does not work");
});

scenario(
  "the operator makes a link in the console, and opening it there leaves the console signed in",
  async (page) => {
    await linkFor("listed");
    await open(page, "/customers");
    await page.shows("An order has left.");
    await page.getByRole("row", { name: "listed" }).getByRole("button").click();
    await page.goto(await page.getByRole("dialog").locator("code").innerText());
    await page.getByTitle("Account").filter({ hasText: "listed" }).waitFor();
    await page.goto(`${gateway.url}/console#/customers`);
    await page.titled("Customers");
  },
);
