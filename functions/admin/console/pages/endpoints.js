import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { endpointBadge, endpointLink, eventsOf, formatOf } from "../lib/tables.js";
import { empty, heading, link, table } from "../lib/ui.js";

/** @type {Page} */
export default async function endpointsPage() {
  /** @type {Listed<Endpoint>} */
  const { data } = await get("/webhooks");
  const rows = table(data, {
    Endpoint: endpointLink,
    Status: endpointBadge,
    Events: eventsOf,
    Format: formatOf,
    Owner: ({ fromConfig, byCustomer }) => (fromConfig ? "Config" : byCustomer ? "Customer" : "Operator"),
  });
  return [
    heading("Endpoints", {
      about: "The URLs and APIs that events are delivered to.",
      actions: link("/endpoints/+", "Add endpoint", "button primary"),
    }),
    h(
      "div",
      "card",
      data.length
        ? rows
        : empty("No endpoints yet", "Add one, and it gets the events that it subscribes to, signed and retried."),
    ),
  ];
}
