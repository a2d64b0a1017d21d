// The dialog of a recovery, which says how many it will touch before it starts.

import { action, ask, toast } from "./actions.js";
import { send } from "./api.js";
import { h, replace } from "./dom.js";
import { form } from "./form.js";
import { HOUR_MS, count, plural } from "./format.js";
import { muted, notice } from "./ui.js";

/** @type {Field["options"]} */
const SPANS = [
  ["1", "The last hour"],
  ["24", "The last 24 hours"],
  ["168", "The last 7 days"],
  ["720", "The last 30 days"],
  ["since", "Since a time…"],
];

/** @typedef {{route: string, names: [string, string], about: string, only?: Values}} Part */
/** @typedef {{part: Part, recovered: number, awaited: number, skipped: Map<string, number>}} Tally */

/** @param {string} [hook] @returns {Part} */
export const runs = (hook) => ({
  route: "/runs/recover",
  names: ["run", "runs"],
  about: `Runs${hook ? ` of ${hook}` : ""} that failed or wait for a retry go on from their stored steps.`,
  only: { hook },
});

/** @param {string} [route] That of one endpoint. @returns {Part} */
export const deliveries = (route) => ({
  route: `${route || "/deliveries"}/recover`,
  names: ["delivery", "deliveries"],
  about: `Failed deliveries are sent again, with what ${route ? "this" : "an"} endpoint missed while it was off.`,
});

/** Nothing for a key that could not use it. @param {Visit} visit @param {Part[]} parts */
export const recoverButton = (visit, ...parts) =>
  visit.session.canManage && action("Recover", () => recover(parts).then(visit.refresh));

/** @param {Part[]} parts */
async function recover(parts) {
  const preview = h("div", { class: "stack", role: "status" });
  /** @type {Field[]} */
  const fields = [
    { name: "hours", label: "What came in during", options: SPANS },
    { name: "since", label: "Since", kind: "datetime-local", when: ({ hours }) => hours === "since" },
  ];
  const span = form([{ fields }], { hours: "24" }, { onInput: showCount });
  let since = 0;

  async function showCount() {
    const chosen = span.read();
    const asked = (since = chosen.hours === "since" ? Date.parse(chosen.since) : Date.now() - chosen.hours * HOUR_MS);
    if (Number.isNaN(asked)) return replace(preview, muted("Choose a day and a time."));
    replace(preview, muted("Counting…"));
    const shown = await walkAll(parts, { since, dryRun: true }).then(
      (tallies) => [h("strong", {}, `To recover: ${total(tallies)}`), tallies.map(remarks)],
      (error) => notice("bad", error.message),
    );
    if (asked === since) replace(preview, shown);
  }

  await showCount();
  const about = h("p", {}, parts.map((part) => part.about).join(" "));
  if (await ask("Recover", [about, span.node, preview], "Recover")) {
    if (Number.isNaN(since)) throw new Error("nothing was recovered, since no time was chosen");
    toast(`${total(await walkAll(parts, { since }))} queued`);
  }
}

/** @param {Tally[]} tallies */
const total = (tallies) => tallies.map(({ part, recovered }) => plural(recovered, ...part.names)).join(" and ");

/** @param {Tally} tally */
const remarks = ({ awaited, skipped }) => [
  awaited > 0 &&
    notice("warn", `For ${plural(awaited, "run")} a caller waited, got the error, and may have tried again since.`),
  [...skipped].map(([why, many]) => notice("warn", `Skips ${count(many)}: ${why}`)),
];

/** @param {Part[]} parts @param {Values} body */
async function walkAll(parts, body) {
  const tallies = [];
  for (const part of parts) tallies.push(await walk(part, body));
  return tallies;
}

/** Follows the cursor to its end. @param {Part} part @param {Values} body @returns {Promise<Tally>} */
async function walk(part, body) {
  const tally = { part, recovered: 0, awaited: 0, skipped: new Map() };
  let cursor = "";
  do {
    /** @type {Recovered} */
    const page = await send("POST", part.route, { ...body, ...part.only, cursor });
    tally.recovered += page.recovered;
    tally.awaited += page.awaited;
    for (const [why, many] of Object.entries(page.skippedBecause)) {
      tally.skipped.set(why, many + (tally.skipped.get(why) ?? 0));
    }
    cursor = page.nextCursor;
  } while (cursor);
  return tally;
}
