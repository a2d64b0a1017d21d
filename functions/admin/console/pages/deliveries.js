import { get, ifVisible } from "../lib/api.js";
import { list, menuFilter, statusTabs } from "../lib/list.js";
import { deliveriesTable } from "../lib/tables.js";
import { empty, heading, link } from "../lib/ui.js";

/** @type {Page} */
export default async function deliveriesPage(visit) {
  /** @type {Listed<Endpoint> | undefined} */
  const endpoints = await ifVisible(get("/webhooks"));
  const names = endpoints?.data.map(({ id, name, url }) => [id, name ?? url]);
  return [
    heading("Deliveries", { about: "Everything sent out: to endpoints, callbacks and chat apps." }),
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
