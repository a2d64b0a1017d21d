// How each hook is started, when it next runs, and what it has collected so far.

import { action, toast } from "../lib/actions.js";
import { get, path, send, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, dateTime, plural } from "../lib/format.js";
import { list } from "../lib/list.js";
import { LIVE_MS } from "../lib/trace.js";
import { empty, go, heading, link, mono, muted, table, time } from "../lib/ui.js";

/** @type {Page} */
export default async function hooksPage(visit) {
  const [hooks, collections] = await Promise.all([
    allHooks(),
    list(visit, "/collections", {
      rows: (/** @type {Collection[]} */ open) => collectionsTable(visit, open),
      none: empty("Nothing is being collected", "A hook that collects keeps its arrivals here until they run."),
    }),
  ]);
  return [
    heading("Hooks", {
      about: "What starts each one, and when it runs.",
      actions: visit.session.canManage && link("/settings/+", "Add hook", "button primary"),
    }),
    h("div", "card", hooks.length ? hooksTable(visit, hooks) : empty("No custom hooks yet", "")),
    hooks.some((hook) => hook.collect) && [h("h2", {}, "Open collections"), collections],
  ];
}

async function allHooks() {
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

/** @param {Visit} visit @param {Hook[]} hooks */
const hooksTable = (visit, hooks) =>
  table(hooks, {
    Hook: ({ name, url, schedule, subscribe }) => [
      link(withQuery("/runs", { hook: name }), name),
      url && h("small", {}, url),
      schedule && h("small", {}, "By the clock: ", mono(schedule.cron), ` in ${schedule.timezone ?? "UTC"}`),
      subscribe && h("small", {}, "By the events ", mono(subscribe.join(", "))),
    ],
    Action: ({ action }) => action,
    Runs: ({ nextRunAt, collect }) => (nextRunAt ? when(nextRunAt) : timing(collect)),
    "By hand": (hook) =>
      visit.session.canManage && (hook.schedule || hook.collect) && action("Run now", () => run(visit, hook), "small"),
  });

/** @param {Hook["collect"]} collect */
function timing(collect) {
  if (collect?.quietSeconds) return `After ${count(collect.quietSeconds)} s of quiet`;
  return collect?.maxWaitSeconds ? `After ${count(collect.maxWaitSeconds)} s` : muted("At once");
}

/** @param {number} at */
const when = (at) => [time(at), h("small", {}, dateTime(at))];

/** @param {Visit} visit @param {Collection[]} open */
function collectionsTable(visit, open) {
  visit.refreshIn(LIVE_MS);
  return table(open, {
    Hook: ({ hook }) => hook,
    Key: ({ key }) => (key ? mono(key) : muted("The whole hook")),
    Arrivals: ({ arrivals }) => count(arrivals),
    First: ({ firstAt }) => time(firstAt),
    Runs: ({ runsAt, behind }) => (behind ? link(path`/runs/${behind}`, "After its earlier run") : when(runsAt)),
  });
}

/** @param {Visit} visit @param {Hook} hook */
async function run(visit, { name }) {
  /** @type {{runIds: string[], more: boolean}} */
  const { runIds, more } = await send("POST", path`/hooks/${name}/run`);
  if (runIds.length === 1) return go(path`/runs/${runIds[0]}`);
  toast(`${plural(runIds.length, "run")} started${more ? ", and more collections are open" : ""}`);
  await visit.refresh();
}
