import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";

import { startWorld } from "./support/world.mjs";

const { open, scenario } = await startWorld([]);

scenario("the first page asks for one script, and for three things at once at most", async (page) => {
  let [underWay, most] = [0, 0];
  const scripts = [];
  await page.route("**/*", async (route) => {
    if (route.request().resourceType() === "script") scripts.push(route.request().url());
    most = Math.max(most, ++underWay);
    // Long enough for all that the page would ask at once to overlap.
    const [response] = await Promise.all([route.fetch(), setTimeout(150)]);
    underWay--;
    await route.fulfill({ response });
  });
  await open(page, "/");
  await page.shows("Latest runs");
  await page.unrouteAll({ behavior: "wait" });
  assert.deepEqual([scripts.length, most <= 3], [1, true]);
});
