import assert from "node:assert/strict";

import { KEY, eventually } from "./support/gateway.mjs";
import { startWorld } from "./support/world.mjs";

const { gateway, peers, open, scenario } = await startWorld();

const MARKUP = "<img src=x onerror=window.ran=1><script>window.ran=1</script><style>*{display:none}</style>";

scenario("markup in a payload, a name or a reply shows as text", async (page) => {
  peers.answers.set("echo", [400, MARKUP]);
  await gateway.api("POST", "/webhooks", { name: MARKUP, url: `${peers.url}/in/echo`, format: "opengram" });
  const event = await gateway.api("POST", "/events", { type: "<img src=x>", payload: { html: MARKUP } });
  const { runId } = await gateway.hook("agent", { message: MARKUP, name: MARKUP, chatId: MARKUP, syncResponse: true });
  await open(page, `/events/${event.id}`);
  await page.shows("HTTP 400");
  assert.equal(await page.locator("pre", { hasText: MARKUP }).count(), 2);

  const search = `/search?q=${encodeURIComponent(MARKUP)}`;
  const pages = {
    [`/runs/${runId}`]: MARKUP,
    "/runs": "Runs",
    "/events": "Events",
    "/endpoints": "Endpoints",
    [search]: "Search",
  };
  for (const [route, title] of Object.entries(pages)) {
    await page.goto(`${gateway.url}/console#${route}`);
    await page.titled(title);
    await page.shows(MARKUP);
    assert.equal(await page.locator("main :is(img, script, style)").count(), 0);
  }
  assert.equal(await page.evaluate(() => window.ran), undefined);
});

scenario("the policy stops markup and inline style even from the page's own code", async (page) => {
  await open(page, "/");
  await assert.rejects(
    page.evaluate((markup) => (document.body.innerHTML = markup), MARKUP),
    /TrustedHTML/,
  );
  await page.evaluate(() => document.body.setAttribute("style", "display: none"));
  await eventually(() => page.faults.length === 2);
  assert.deepEqual(page.faults.splice(0), ["violates require-trusted-types-for", "violates style-src-attr"]);
});

scenario("uploaded HTML and SVG do not run as a page", async (page) => {
  const script = "<script>localStorage.ran = 1</script>";
  const files = {
    "text/html": script,
    "image/svg+xml": `<svg xmlns="http://www.w3.org/2000/svg">${script}</svg>`,
    "image/png": script,
  };
  await gateway.hook("agent", { message: "hello", chatId: "uploads", syncResponse: true });
  await page.setExtraHTTPHeaders({ "x-api-key": KEY });
  for (const [type, content] of Object.entries(files)) {
    const { id } = await gateway.api("POST", "/chats/uploads/media", content, { "content-type": type });
    const address = `${gateway.url}/api/v1/chats/uploads/media/${id}`;
    const [response] = await Promise.all([
      page.waitForResponse(address),
      page.goto(address).catch((error) => assert.match(error.message, /Download is starting|ERR_ABORTED/)),
    ]);
    assert.equal(response.status(), 200);
    assert.match(response.headers()["content-security-policy"], /sandbox/);
  }
  await page.goto(`${gateway.url}/console`);
  assert.equal(await page.evaluate(() => localStorage.ran), undefined);
});

scenario("numbers keep their digits", async (page) => {
  const { id } = await gateway.api(
    "POST",
    "/events",
    '{"type": "big", "payload": {"id": 18446744073709551615, "price": 1.10}}',
  );
  await open(page, `/events/${id}`);
  assert.equal(await page.locator("pre").first().textContent(), '{\n  "id": 18446744073709551615,\n  "price": 1.10\n}');
});

scenario("a wrong key is refused, and a right one stays in the tab until signing out", async (page) => {
  await page.goto(`${gateway.url}/console/`);
  await page.field("API key").fill("wrong");
  await page.button("Sign in").click();
  await page.shows("the API key is not valid");
  await open(page, "/runs");
  await page.reload();
  await page.titled("Runs");
  const stored = () => page.evaluate(() => [Object.values(sessionStorage), localStorage.length, document.cookie]);
  assert.deepEqual(await stored(), [[KEY], 0, ""]);
  await page.button("Sign out").click();
  await page.titled("Sign in");
  assert.deepEqual(await stored(), [[], 0, ""]);
});

scenario("a read-only key sees traces and no controls, until it is revoked", async (page) => {
  const { id, key } = await gateway.api("POST", "/keys", { name: "viewer", capabilities: ["read"] });
  const { runId } = await gateway.hook("agent", { message: "hello", syncResponse: true });
  await open(page, `/runs/${runId}`, key);
  await page.shows("Run completed");
  assert.equal(await page.button("Replay").count(), 0);
  await page.link("Overview").click();
  await page.titled("Overview");
  await page.link("Settings").click();
  await page.shows("needs the `manage` capability");
  await gateway.api("DELETE", `/keys/${id}`);
  await page.link("Runs").click();
  await page.titled("Sign in");
});

scenario("another organization sees its own hook URLs, and none of this one's requests", async (page) => {
  const { key } = await gateway.api("POST", "/keys", {
    name: "acme",
    capabilities: ["manage"],
    organizationId: "acme",
  });
  await open(page, "/settings", key);
  await page.shows(`${gateway.url}/o/acme/api/hooks/wake`);

  await gateway.hook("wake", { text: "hello" }, { "idempotency-key": "private" });
  const found = (headers) => gateway.request("GET", "/console/received?key=private", undefined, headers);
  assert.match((await found({ "x-api-key": KEY })).text, /"hook":"wake"/);
  assert.equal((await found({ "x-api-key": key })).text, "[]");
  assert.equal((await found({})).status, 401);
});
