// Every hook: what starts it, what it may use, where its result goes, and what it has lately had and cost.

import { get, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { allHooks, collectionsTable, outcomeOf, runNowButton, timingOf, toolsOf, triggersOf } from "../lib/hook.js";
import { latestCalls } from "../lib/hook-calls.js";
import { list } from "../lib/list.js";
import { LIVE_MS } from "../lib/router.js";
import { card, empty, heading, link, table } from "../lib/ui.js";
import { usageTable } from "../lib/usage.js";

const WEEK_MS = 7 * 86_400_000;

/** @type {Page} */
export default async function hooksPage(visit) {
  const [hooks, collections, usage] = await Promise.all([
    allHooks(),
    list(visit, "/collections", {
      rows: (/** @type {Collection[]} */ open) => {
        visit.refreshIn(LIVE_MS);
        return collectionsTable(open);
      },
      none: empty("Nothing is being collected", "A hook that collects keeps its arrivals here until they run."),
    }),
    get("/usage", { since: Date.now() - WEEK_MS }),
  ]);
  const none = empty("No hooks yet", "A hook says which calls to take, and what to do with each.");
  return [
    heading("Hooks", {
      about: "What starts each one, what it may use, and where its result goes.",
      actions: visit.session.canManage && link("/settings/+", "Add hook", "button primary"),
    }),
    h("div", "card", hooks.length ? hooksTable(visit, hooks) : none),
    hooks.some((hook) => hook.collect) && [h("h2", {}, "Open collections"), collections],
    usage.data.length > 0 && card("The last 7 days", usageTable(usage.data)),
    await latestCalls(hooks),
  ];
}

/** @param {Visit} visit @param {Hook[]} hooks */
const hooksTable = (visit, hooks) =>
  table(hooks, {
    Hook: (hook) => [
      link(path`/hooks/${hook.name}`, hook.name),
      [hook.url, ...triggersOf(hook)].map((line) => line && h("small", {}, line)),
    ],
    Action: (hook) => [hook.action, hook.action !== "emit" && h("small", {}, toolsOf(hook))],
    Outcome: outcomeOf,
    Runs: (hook) => [h("div", {}, timingOf(hook)), runNowButton(visit, hook, "small apart")],
  });
