import assert from "node:assert/strict";

import { KEY } from "./support/gateway.mjs";
import { MAPPINGS, fillWithSamples } from "./support/samples.mjs";
import { startWorld } from "./support/world.mjs";

const { gateway, peers, open, scenario } = await startWorld(MAPPINGS);
const routes = await fillWithSamples(gateway, peers);

async function tabTo(page, target) {
  await target.waitFor();
  for (let presses = 0; presses < 60; presses++) {
    await page.keyboard.press("Tab");
    if (await target.evaluate((element) => element === document.activeElement)) return;
  }
  assert.fail(`Tab never reaches ${target}`);
}

scenario("a question is found and answered by keyboard alone", async (page) => {
  const { runId } = await gateway.hook("agent", { message: "Deploy the release" });
  const enter = async (text) => {
    await page.keyboard.type(text);
    await page.keyboard.press("Enter");
  };
  await page.goto(`${gateway.url}/console`);
  await page.titled("Sign in");
  await enter(KEY);
  await page.titled("Overview");
  await page.keyboard.press("/");
  await enter(runId);
  await tabTo(page, page.field("Your answer"));
  await page.keyboard.type("Dublin");
  await tabTo(page, page.button("Send answer"));
  await enter("");
  await page.shows(/Done: .*Dublin/);

  await tabTo(page, page.button("Replay"));
  await enter("");
  await page.getByRole("dialog").waitFor();
  await page.keyboard.press("Escape");
  await page.locator("button:focus", { hasText: "Replay" }).waitFor();
});

scenario(
  "every page loads and fits a phone",
  async (page) => {
    await open(page, "/nowhere");
    await page.titled("Not found");
    for (const route of Object.values(routes)) {
      await page.goto(`${gateway.url}/console#${route}`);
      await page.reload();
      await page.locator(".page").waitFor();
      assert.deepEqual(await page.getByRole("alert").allTextContents(), [], route);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, route);
    }
  },
  { viewport: { width: 360, height: 740 } },
);

scenario("a lost connection is said, and the page comes back", async (page) => {
  await open(page, "/runs");
  await page.context().setOffline(true);
  await page.button("Refresh").click();
  await page.shows("The gateway cannot be reached");
  await page.context().setOffline(false);
  await page.button("Try again").click();
  await page.titled("Runs");
});
