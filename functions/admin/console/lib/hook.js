// What the list of hooks and a hook's own page both say of one.

import { action, toast } from "./actions.js";
import { get, path, send } from "./api.js";
import { h } from "./dom.js";
import { count, dateTime, plural, sentence } from "./format.js";
import { go, link, mono, muted, table, time } from "./ui.js";

/** @param {string} name */
export const isBuiltIn = (name) => ["wake", "agent"].includes(name);

export async function allHooks() {
  /** @type {Hook[]} */
  const hooks = [];
  let cursor = "";
  do {
    /** @type {Listed<Hook>} */
    const page = await get("/hooks", { limit: 100, cursor });
    hooks.push(...page.data);
    cursor = page.nextCursor;
  } while (cursor);
  return hooks;
}

/** What starts it, a line for each thing. @param {Hook} hook @returns {Child[]} */
export const triggersOf = ({ auth, events, schedule, subscribe }) =>
  [
    auth && [`By a call, verified by ${auth}`, events && [": ", events.length ? mono(events.join(", ")) : "no events"]],
    schedule && ["By the clock: ", mono(schedule.cron), ` in ${schedule.timezone ?? "UTC"}`],
    subscribe && ["By the events ", mono(subscribe.join(", "))],
  ].filter(Boolean);

/** @param {Hook} hook */
export const toolsOf = ({ tools }) => (tools ? tools.join(", ") || "No tools" : "Every tool");

/** @param {Hook} hook */
export const outcomeOf = ({ outcomes }) => (outcomes.length ? sentence(outcomes.join(", ")) : "Kept with its run");

/** @param {Hook} hook */
export function timingOf({ nextRunAt, collect }) {
  if (nextRunAt) return when(nextRunAt);
  if (collect?.quietSeconds) return `After ${count(collect.quietSeconds)} s of quiet`;
  return collect?.maxWaitSeconds ? `After ${count(collect.maxWaitSeconds)} s` : muted("At once");
}

/** @param {number} at */
const when = (at) => [time(at), h("small", {}, dateTime(at))];

/** @param {Collection[]} open */
export function collectionsTable(open) {
  return table(open, {
    Hook: ({ hook }) => hook,
    Key: ({ key }) => (key ? mono(key) : muted("The whole hook")),
    Arrivals: ({ arrivals }) => count(arrivals),
    First: ({ firstAt }) => time(firstAt),
    Runs: ({ runsAt, behind }) => (behind ? link(path`/runs/${behind}`, "After its earlier run") : when(runsAt)),
  });
}

/** @param {Visit} visit @param {Hook} hook @param {string} [style] */
export const runNowButton = (visit, hook, style) =>
  visit.session.canManage && (hook.schedule || hook.collect) && action("Run now", () => run(visit, hook), style);

/** @param {Visit} visit @param {Hook} hook */
async function run(visit, { name }) {
  /** @type {{runIds: string[], more: boolean}} */
  const { runIds, more } = await send("POST", path`/hooks/${name}/run`);
  if (runIds.length === 1) return go(path`/runs/${runIds[0]}`);
  toast(`${plural(runIds.length, "run")} started${more ? ", and more collections are open" : ""}`);
  await visit.refresh();
}

/** @param {Reach[]} tools */
export const toolsTable = (tools) =>
  table(tools, {
    Tool: ({ name, call }) => [mono(name), call && h("small", {}, call)],
    Access: ({ name, readOnly }) =>
      readOnly === null ? muted(name.includes(".") ? "Not known" : "Built in") : readOnly ? "Read-only" : "May write",
    Pins: ({ pin }) =>
      Object.entries(pin).map(([name, value]) => h("div", {}, mono(`${name}: ${JSON.stringify(value)}`))),
    "Calls a run": ({ maxCalls }) => maxCalls ?? muted("Any"),
    Approval: ({ requireApproval }) => (requireApproval ? "Needed" : muted("No")),
  });
