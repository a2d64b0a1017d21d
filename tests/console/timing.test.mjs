import assert from "node:assert/strict";

import { eventually } from "./support/gateway.mjs";
import { startWorld } from "./support/world.mjs";

const source = "export default ({ ctx }) => ctx.waitForEvent('done')";
const { gateway, open, scenario } = await startWorld([
  { name: "burst", action: "handler", handler: { source }, collect: { key: "{key}", quietSeconds: 3600 } },
]);

scenario("an open collection is shown with its key as text, and is run from there", async (page) => {
  for (const n of [1, 2]) await gateway.hook("burst", { key: "<b>pr-7</b>", n });
  await eventually(async () => (await gateway.api("GET", "/collections")).data[0]?.arrivals === 2);
  await open(page, "/hooks");
  await page.shows("After 3,600 s of quiet");
  await page.shows("<b>pr-7</b>");
  await page.button("Run now").click();
  await page.shows("2 arrivals collected");
  await page.shows("Arrival 2");
  await page.shows("It waits for the event done");
  await gateway.api("POST", "/events", { type: "done", payload: 1 });
  await page.shows("Run completed");
});

scenario("a hook that the clock starts is added in the editor, which keeps its settings", async (page) => {
  await open(page, "/settings/+");
  await page.field("Name").fill("morning");
  await page.field("Verify with").selectOption("none");
  await page.field("Schedule").fill('{"cron": "0 9 * * *", "timezone": "Berlin"}');
  await page.field("Tokens a day").fill("5000");
  await page.button("Add hook").click();
  await page.shows("did you mean Europe/Berlin?");
  await page.field("Schedule").fill('{"cron": "0 9 * * *", "timezone": "Europe/Berlin"}');
  await page.button("Add hook").click();
  await page.shows("No URL");

  const before = await gateway.api("GET", "/config");
  for (const name of ["morning", "burst"]) {
    await page.link(name).click();
    await page.button("Save").click();
    await page.shows("Built-in hooks");
  }
  assert.deepEqual(await gateway.api("GET", "/config"), before);
  await page.link("Hooks").click();
  await page.shows("in Europe/Berlin");
  const { nextRunAt } = (await gateway.api("GET", "/hooks")).data[1];
  assert.equal(await page.locator("time").first().getAttribute("datetime"), new Date(nextRunAt).toISOString());
});
