// Headless Chromium, and tabs that remember everything the browser complained of.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

import { KEY, PATIENCE_MS } from "./gateway.mjs";

// Only `require` reads NODE_PATH, which is where the package is.
const { chromium } = createRequire(import.meta.url)("playwright-core");

export function startBrowser() {
  const onPath = () => execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({
    executablePath: process.env.HOOKGATE_TEST_BROWSER || onPath(),
    args: ["--disable-gpu", "--disable-quic"],
  });
}

export async function newTab(browser, options) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(PATIENCE_MS);
  if (process.env.HOOKGATE_TEST_ASSETS) await serveFrom(page, process.env.HOOKGATE_TEST_ASSETS);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  await page.exposeFunction("reportViolation", (directive) => faults.push(`violates ${directive}`));
  await page.addInitScript(() => {
    addEventListener("securitypolicyviolation", (event) => window.reportViolation(event.effectiveDirective));
  });
  return Object.assign(page, {
    faults,
    button: (name) => page.getByRole("button", { name, exact: true }),
    inDialog: (name) => page.getByRole("dialog").getByRole("button", { name, exact: true }),
    link: (name) => page.getByRole("link", { name, exact: true }),
    field: (name) => page.getByLabel(name, { exact: true }),
    shows: (text) => page.getByText(text).filter({ visible: true }).first().waitFor(),
    search: (text) =>
      page
        .field("Search")
        .fill(text)
        .then(() => page.keyboard.press("Enter")),
    titled: (name) => page.getByRole("heading", { level: 1, name, exact: true }).waitFor(),
  });
}

export async function signIn(page, address, key = KEY) {
  await page.goto(address);
  await page.field("API key").fill(key);
  await page.button("Sign in").click();
  await page.locator(".page").waitFor();
}

/** Takes scripts and styles from a folder, so that a change to them shows without a new build. */
async function serveFrom(page, folder) {
  const inFolder = (route) => folder + new URL(route.request().url()).pathname.replace("/console", "");
  await page.route("**/console/**/*.js", (route) => route.fulfill({ path: inFolder(route) }));
  const styles = ["base", "layout", "controls", "content"].map((name) => readFileSync(`${folder}/styles/${name}.css`));
  await page.route("**/styles.css", (route) => route.fulfill({ contentType: "text/css", body: styles.join("") }));
}
