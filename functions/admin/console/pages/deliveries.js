import { get, ifVisible, path } from "../lib/api.js";
import { list, menuFilter, statusTabs } from "../lib/list.js";
import * as recovery from "../lib/recovery.js";
import { addressOf, deliveriesTable } from "../lib/tables.js";
import { empty, heading, link } from "../lib/ui.js";

/** @type {Page} */
export default async function deliveriesPage(visit) {
  /** @type {Listed<Endpoint> | undefined} */
  const endpoints = await ifVisible(get("/webhooks"));
  const { webhookId } = visit.query;
  const names = endpoints?.data.map((endpoint) => [endpoint.id, endpoint.name || addressOf(endpoint)]);
  return [
    heading("Deliveries", {
      about: "Everything sent out: to endpoints, callbacks and chat apps.",
      actions: recovery.recoverButton(visit, recovery.deliveries(webhookId && path`/webhooks/${webhookId}`)),
    }),
    await list(visit, "/deliveries", {
      filters: [
        statusTabs(visit, ["pending", "delivered", "dead"]),
        names && menuFilter(visit, "webhookId", "Endpoint", [["", "Every receiver"], ...names]),
      ],
      rows: deliveriesTable,
      none: empty(
        "No deliveries yet",
        "Add an endpoint and send it a test.",
        link("/endpoints", "Go to endpoints", "button"),
      ),
    }),
  ];
}
