// What `hookgate doctor` and `hookgate reseal` do. Each waits for its button, since the checks call the models.

import { action } from "../lib/actions.js";
import { send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { badge, card, empty, heading, muted, notice, table } from "../lib/ui.js";

const TONES = { ok: "good", warn: "warn", fail: "bad" };

/** @type {Page} */
export default async function healthPage({ session }) {
  const results = h("div", { "aria-live": "polite" }, empty("Not checked yet", "It takes up to 20 seconds."));
  async function check() {
    /** @type {{checks: Check[]}} */
    const { checks } = await send("POST", "/doctor");
    results.replaceChildren(checksTable(checks));
  }
  return [
    heading("Health", {
      about: "Sends a probe through each queue, and calls each model and MCP server once.",
      actions: [session.canManage && action("Run the checks", check, "primary")],
    }),
    session.canManage ? card("Checks", results) : notice("info", "The checks need a key with the manage capability."),
    session.isOperator && masterKeyCard(),
  ];
}

/** @param {Check[]} checks */
const checksTable = (checks) =>
  table(checks, {
    Check: ({ name }) => name,
    Found: ({ detail, remedy }) => [detail, remedy && h("small", {}, `Remedy: ${remedy}`)],
    Status: ({ status }) => badge(status, TONES[status]),
  });

function masterKeyCard() {
  const about = muted("After the master key was replaced, seal every stored secret under the new one.");
  const result = h("div", { class: "body stack", "aria-live": "polite" }, about);
  async function reseal() {
    let [resealed, cursor] = [0, ""];
    const faults = [];
    do {
      /** @type {{resealed: number, unreadable: string[], nextCursor: string}} */
      const page = await send("POST", "/reseal", { cursor });
      [resealed, cursor] = [resealed + page.resealed, page.nextCursor];
      faults.push(...page.unreadable.map((record) => notice("bad", record)));
    } while (cursor);
    const done = `Configs and endpoints sealed afresh: ${resealed}.`;
    result.replaceChildren(about, notice(faults.length ? "warn" : "good", done), ...faults);
  }
  return card("Master key", result, action("Reseal", reseal));
}
