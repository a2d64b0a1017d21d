// Takes any text that names something. An id of the gateway's own leads straight to its page.

import { get, ifVisible, path, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { eventsTable, refusalsTable, runsTable } from "../lib/tables.js";
import { card, empty, heading, link } from "../lib/ui.js";

const SHOWN = 10;
const OWN_IDS = { evt_: "events", dlv_: "deliveries", wh_: "webhooks", req_: "requests" };

/** @type {Page} */
export default async function searchPage({ query: { q = "" } }) {
  const route = q && (await routeTo(q));
  if (route) {
    location.replace(`#${route}`);
    return undefined;
  }
  const found =
    q &&
    (
      await Promise.all([
        matches("Runs with this delivery id", "/runs", { deliveryKey: q }, runsTable),
        matches("Runs of this hook", "/runs", { hook: q }, runsTable),
        matches("Runs in this chat", "/runs", { chatId: q }, runsTable),
        matches("Events of this type", "/events", { type: q }, eventsTable),
        matches("Refusals by this hook", "/refusals", { hook: q }, refusalsTable),
      ])
    ).filter(Boolean);
  const advice =
    "Records stay for 30 days, and a search by name reads only the latest. A request that was turned away has no id.";
  return [
    heading("Search", { about: q }),
    found.length
      ? found
      : h("div", "card", empty("Nothing was found", advice, link("/refusals", "See refusals", "button"))),
  ];
}

/** A provider's own ids can look like the gateway's, so the record has to exist. @param {string} id */
async function routeTo(id) {
  const resource = Object.entries(OWN_IDS).find(([prefix]) => id.startsWith(prefix))?.[1] ?? "runs";
  const record = await ifVisible(get(path`/${resource}/${id}`));
  if (record?.id !== id) return "";
  if (resource === "requests") return path`/runs/${record.runId}`;
  return path`/${resource === "webhooks" ? "endpoints" : resource}/${id}`;
}

/** @template Row @param {string} title @param {string} route @param {Query} query @param {(rows: Row[]) => Child} rows */
async function matches(title, route, query, rows) {
  /** @type {Listed<Row> | undefined} */
  const page = await ifVisible(get(route, { ...query, limit: SHOWN }));
  return page?.data[0] && card(title, rows(page.data), page.nextCursor && link(withQuery(route, query), "More"));
}
