// Numbers, times and JSON as text.

export const HOUR_MS = 3_600_000;

/** @type {[number, Intl.RelativeTimeFormatUnit][]} */
const UNITS = [
  [86_400_000, "day"],
  [HOUR_MS, "hour"],
  [60_000, "minute"],
];
const RELATIVE = new Intl.RelativeTimeFormat("en", { style: "short" });

/** @param {number} value */
export const count = (value) => value.toLocaleString("en");

/** @param {number} value @param {string} one @param {string} [many] */
export const plural = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;

/** A cost such as `0.0` or `9e-6` has kept its digits through `parseJson`. @param {Usage} usage */
export const costOf = ({ cost }) => Number(JSON.stringify(cost ?? 0));

/** @param {number} cost One run often costs a small part of a cent. */
export const dollars = (cost) => `$${cost.toFixed(cost < 1 ? 6 : 2)}`;

/** @param {Usage} usage */
export function tokens(usage) {
  const { inputTokens, outputTokens, cachedInputTokens, cost } = usage;
  const cached = cachedInputTokens ? ` (${count(cachedInputTokens)} cached)` : "";
  const price = cost === undefined ? "" : ` · ${dollars(costOf(usage))}`;
  return `${count(inputTokens)} tokens in${cached}, ${count(outputTokens)} out${price}`;
}

/** @param {string} name Such as `stale_timestamp`. */
export const words = (name) => sentence(name.replaceAll("_", " "));

/** @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number} at */
export const dateTime = (at) => new Date(at).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });

/** @param {number} at */
export function relative(at) {
  const ahead = at - Date.now();
  const unit = UNITS.find(([size]) => Math.abs(ahead) >= size);
  if (unit) return RELATIVE.format(Math.round(ahead / unit[0]), unit[1]);
  return ahead > 1000 ? "within a minute" : "just now";
}

/** @param {number} ms */
export function duration(ms) {
  if (ms < 1000) return `${ms} ms`;
  return ms < 60_000 ? `${(ms / 1000).toFixed(1)} s` : `${(ms / 60_000).toFixed(1)} min`;
}

/**
 * A number that a double would change, such as a 64-bit id, keeps its digits through `JSON.stringify`.
 * @param {string} text
 */
export function parseJson(text) {
  /** @param {string} _ @param {unknown} value @param {{source?: string}} [token] */
  const keepDigits = (_, value, token) =>
    typeof value === "number" && token?.source && token.source !== String(value)
      ? (JSON.rawJSON?.(token.source) ?? value)
      : value;
  return JSON.parse(text, keepDigits);
}

/** @param {unknown} value */
export const prettyJson = (value) => JSON.stringify(value, null, 2);
