// A stacked bar chart. Widths are percentages, so it fits any screen without stretching its text.

import { h, svg } from "./dom.js";
import { count, dateTime } from "./format.js";

const TOP = 18;
const PLOT = 140;
const LABEL_EVERY = 6;

/** @typedef {{name: string, tone: string, of: (counts: Counts) => number}} Series */

/** A round, even number that is at least `value`. @param {number} value */
function ceiling(value) {
  const step = 2 * 10 ** Math.max(0, Math.floor(Math.log10(value / 2)));
  return Math.max(2, Math.ceil(value / step) * step);
}

/** @param {Overview} overview @param {Series[]} series From the bottom up. */
export function chart({ buckets, bucketMs, totals }, series) {
  const most = ceiling(Math.max(...buckets.map((bucket) => series.reduce((sum, { of }) => sum + of(bucket), 0))));
  const width = 94 / buckets.length;
  const describe = (/** @type {Counts} */ counts) =>
    series.map(({ name, of }) => `${name}: ${count(of(counts))}`).join(", ");
  /** @type {Intl.DateTimeFormatOptions} */
  const tick = bucketMs > 3_600_000 ? { month: "short", day: "numeric" } : { hour: "numeric", minute: "2-digit" };

  const grid = [0, most / 2, most].map((value) => {
    const y = TOP + PLOT * (1 - value / most);
    return [svg("line", { x1: 0, x2: "100%", y1: y, y2: y }), svg("text", { x: 0, y: y - 5 }, count(value))];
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
