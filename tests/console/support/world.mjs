// What the tests of one file share: a gateway, its peers and a browser.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { newTab, signIn, startBrowser } from "./browser.mjs";
import { startGateway } from "./gateway.mjs";
import { startPeers } from "./peers.mjs";

export async function startWorld(mappings) {
  const peers = await startPeers();
  const browser = await startBrowser();
  const gateway = await startGateway(peers, mappings);
  after(() => Promise.all([browser.close(), gateway.stop(), peers.stop()]));
  return {
    peers,
    gateway,
    open: (page, route, key) => signIn(page, `${gateway.url}/console#${route}`, key),
    /** A test with a tab of its own. It also fails on an uncaught error or a breach of the security policy. */
    scenario: (name, steps, options) =>
      test(name, async () => {
        const page = await newTab(browser, options);
        try {
          await steps(page);
          assert.deepEqual(page.faults, []);
        } catch (error) {
          console.error(`${page.url()} showed:\n${await page.locator("body").innerText()}`, page.faults);
          throw error;
        } finally {
          await page.close();
        }
      }),
  };
}
