// What hooks have used: as a table, and for one hook over time.

import { get, path } from "./api.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { HOUR_MS, costOf, count, dollars, plural, tokens } from "./format.js";
import { tabs } from "./list.js";
import { rowLink } from "./tables.js";
import { card, empty, mono, muted, table } from "./ui.js";

/** For each span in days, its number of bars and the hours in each. @type {Record<string, [number, number]>} */
const SPANS = { 1: [24, 1], 7: [28, 6], 30: [30, 24] };

/** @type {Used} */
const NOTHING = { runs: 0, failed: 0, inputTokens: 0, outputTokens: 0 };

/** @type {import("./chart.js").Series<Used>[]} */
const RUNS = [
  { name: "Runs", tone: "info", of: ({ runs, failed }) => runs - failed },
  { name: "Failed runs", tone: "bad", of: ({ failed }) => failed },
];

/** @type {import("./chart.js").Series<Used>[]} */
const COST = [{ name: "Cost", tone: "good", of: costOf }];

const IN_DOLLARS = {
  unit: 0.001,
  show: (/** @type {number} */ cost) => `$${cost.toLocaleString("en", { maximumFractionDigits: 6 })}`,
};

/** @param {HookUsage[]} hooks */
export const usageTable = (hooks) =>
  table(hooks, {
    Hook: ({ hook }) => rowLink(path`/hooks/${hook}`, hook),
    Runs: ({ runs }) => count(runs),
    Failed: ({ failed }) => count(failed),
    Tokens: ({ inputTokens, outputTokens }) => count(inputTokens + outputTokens),
    Cost: (used) => (used.cost === undefined ? muted(used.inputTokens ? "No price" : "None") : dollars(costOf(used))),
  });

/** @param {Visit} visit @param {string} hook */
export async function usageCharts(visit, hook) {
  const [bars, stepHours] = SPANS[Object.hasOwn(SPANS, visit.query.days) ? visit.query.days : 7];
  const since = (Math.floor(Date.now() / HOUR_MS) + 1 - bars * stepHours) * HOUR_MS;
  /** @type {{since: number, data: HookUsage[]}} */
  const report = await get("/usage", { hook, since, stepHours });
  const [totals = NOTHING, bucketMs] = [report.data[0], stepHours * HOUR_MS];
  const steps = new Map(report.data[0]?.steps?.map((step) => [step.at, step]));
  const times = Array.from({ length: bars }, (_, index) => report.since + index * bucketMs);
  const data = { bucketMs, totals, buckets: times.map((at) => ({ ...(steps.get(at) ?? NOTHING), at })) };
  const span = tabs(visit, "days", [
    ["1", "24 hours"],
    ["", "7 days"],
    ["30", "30 days"],
  ]);
  const hasNoPrice = totals.cost === undefined && totals.inputTokens > 0;
  const noPrice = empty("Its model has no price", ["Give it one, such as ", mono("price: { input: 3, output: 15 }")]);
  return [
    h("div", "toolbar", h("h2", {}, "Runs and cost"), span),
    h(
      "div",
      "halves",
      card("Runs", chart(data, RUNS), muted(`${plural(totals.runs, "run")}, ${count(totals.failed)} failed`)),
      card("Cost", hasNoPrice ? noPrice : chart(data, COST, IN_DOLLARS), muted(tokens(totals))),
    ),
  ];
}
