// A stacked bar chart. Widths are percentages, so it fits any screen without stretching its text.

import { h, svg } from "./dom.js";
import { HOUR_MS, count, dateTime } from "./format.js";

const TOP = 18;
const PLOT = 140;
const LABEL_EVERY = 6;

/** @template T @typedef {{name: string, tone: string, of: (counts: T) => number}} Series */

/** A round number that is at least `value`, and an even number of `unit`. @param {number} value @param {number} unit */
function ceiling(value, unit) {
  const step = 2 * Math.max(unit, 10 ** Math.floor(Math.log10(value / 2)));
  return Math.max(step, Math.ceil(value / step) * step);
}

/**
 * @template T
 * @param {{buckets: (T & {at: number})[], bucketMs: number, totals: T}} data @param {Series<T>[]} series From the bottom up.
 * @param {{unit: number, show: (value: number) => string}} scale With the least that is worth a line.
 */
export function chart({ buckets, bucketMs, totals }, series, { unit, show } = { unit: 1, show: count }) {
  const heights = buckets.map((bucket) => series.reduce((sum, { of }) => sum + of(bucket), 0));
  const most = ceiling(Math.max(...heights), unit);
  const width = 94 / buckets.length;
  const describe = (/** @type {T} */ counts) => series.map(({ name, of }) => `${name}: ${show(of(counts))}`).join(", ");
  /** @type {Intl.DateTimeFormatOptions} */
  const tick = bucketMs > HOUR_MS ? { month: "short", day: "numeric" } : { hour: "numeric", minute: "2-digit" };

  const grid = [0, most / 2, most].map((value) => {
    const y = TOP + PLOT * (1 - value / most);
    return [svg("line", { x1: 0, x2: "100%", y1: y, y2: y }), svg("text", { x: 0, y: y - 5 }, show(value))];
  });
  const bars = buckets.map((bucket, index) => {
    const left = 6 + index * width;
    let y = TOP + PLOT;
    const parts = series
      .filter(({ of }) => of(bucket))
      .map(({ tone, of }) => {
        // One failure among thousands must still show.
        const height = Math.max(2, (PLOT * of(bucket)) / most);
        y -= height;
        return svg("rect", { class: tone, x: `${left + width * 0.15}%`, width: `${width * 0.7}%`, y, height, rx: 1.5 });
      });
    return svg(
      "g",
      {},
      svg("title", {}, `From ${dateTime(bucket.at)}\n${describe(bucket)}`),
      svg("rect", { class: "slot", x: `${left}%`, width: `${width}%`, y: TOP, height: PLOT }),
      parts,
      index % LABEL_EVERY === 0 &&
        svg("text", { x: `${left}%`, y: TOP + PLOT + 18 }, new Date(bucket.at).toLocaleString([], tick)),
    );
  });
  return h(
    "figure",
    "chart",
    svg("svg", { role: "img", "aria-label": describe(totals), width: "100%", height: TOP + PLOT + 24 }, grid, bars),
    h(
      "figcaption",
      {},
      series.map(({ name, tone }) => h("span", tone, name)),
    ),
  );
}
