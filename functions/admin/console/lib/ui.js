// The small parts that pages are made of.

import { h } from "./dom.js";
import { dateTime, prettyJson, relative, words } from "./format.js";

/** A browser takes seconds to lay out megabytes of text. */
const MOST_SHOWN_CHARACTERS = 100_000;

/** @type {Record<string, string[]>} */
const TONES = {
  good: ["completed", "delivered", "active", "enabled", "resolved"],
  bad: ["failed", "dead", "disabled"],
  warn: ["pending", "waiting", "failing", "unprovisioned"],
  info: ["queued", "running"],
};

/** @param {string} status */
export const toneOf = (status) => Object.keys(TONES).find((tone) => TONES[tone].includes(status)) ?? "plain";

/** @param {string} status @param {string} [tone] */
export const badge = (status, tone = toneOf(status)) => h("span", `badge ${tone}`, words(status));

export const brand = () => h("span", "brand", h("img", { src: "console/logo.svg", alt: "" }), "hookgate");

/** @param {string} route */
export const go = (route) => void (location.hash = route);

/** @param {string} route @param {Child} label @param {string} [style] */
export const link = (route, label, style) => h("a", { href: `#${route}`, class: style }, label);

/** @param {Child} text */
export const mono = (text) => h("code", {}, text);

/** @param {Child[]} text */
export const muted = (...text) => h("span", "muted", text);

/** @param {number} at */
export const time = (at) => h("time", { datetime: new Date(at).toISOString(), title: dateTime(at) }, relative(at));

/** @param {string} tone @param {Child[]} text */
export const notice = (tone, ...text) => h("p", `notice ${tone}`, text);

/** @param {string} text */
export const warning = (text) => notice("warn", "Warning: ", text);

/** @param {string} title @param {{about?: Child, status?: Child, back?: [string, string], actions?: Child}} [parts] */
export function heading(title, { about, status, back, actions } = {}) {
  return h(
    "header",
    "heading",
    h(
      "div",
      {},
      back && link(back[0], `← ${back[1]}`, "back"),
      h("div", "title", h("h1", { tabindex: -1 }, title), status),
      about && h("p", "muted", about),
    ),
    h("div", "actions", actions),
  );
}

/** @param {string} title @param {Child} body @param {Child} [aside] */
export const card = (title, body, aside) => h("section", "card", h("header", {}, h("h2", {}, title), aside), body);

/** @param {string} title @param {Child} advice @param {Child} [action] */
export const empty = (title, advice, action) =>
  h("div", "empty", h("strong", "sentence", title), advice && h("p", "muted", advice), action);

/** Names and their values, less those that have none. @param {Record<string, Child>} entries */
export function facts(entries) {
  const given = Object.entries(entries).filter(([, value]) => value || value === 0);
  return h(
    "dl",
    "facts",
    given.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
}

/** Text as it is, and anything else as JSON. @param {unknown} value */
export function block(value) {
  const text = typeof value === "string" ? value : prettyJson(value);
  const pre = h("pre", { tabindex: 0 }, text.slice(0, MOST_SHOWN_CHARACTERS));
  if (text.length <= MOST_SHOWN_CHARACTERS) return pre;
  const showAll = () => {
    pre.textContent = text;
    pre.focus();
    more.remove();
  };
  const more = h("button", { click: showAll }, `Show all ${text.length.toLocaleString("en")} characters`);
  return h("div", "stack", pre, more);
}

/** A block that folds away, or nothing if there is no value. @param {string} label @param {unknown} value */
export const folded = (label, value, open = false) =>
  value != null && value !== "" && h("details", { open }, h("summary", {}, label), block(value));

/**
 * On a phone each row becomes a card, whose cells carry their column's name.
 * @template Row @param {Row[]} rows @param {Record<string, (row: Row) => Child>} columns
 */
export function table(rows, columns) {
  /** @param {Row} row */
  const cells = (row) =>
    Object.entries(columns).map(([name, cell]) => h("td", { "data-label": name }, h("div", {}, cell(row))));
  const names = Object.keys(columns).map((name) => h("th", { scope: "col" }, name));
  return h(
    "table",
    {},
    h("thead", {}, h("tr", {}, names)),
    h(
      "tbody",
      {},
      rows.map((row) => h("tr", {}, cells(row))),
    ),
  );
}
