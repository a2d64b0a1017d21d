import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { endpointBadge, endpointLink, eventsOf } from "../lib/tables.js";
import { empty, heading, link, table } from "../lib/ui.js";

/** @type {Page} */
export default async function endpointsPage() {
  /** @type {Listed<Endpoint>} */
  const { data } = await get("/webhooks");
  const none = empty("No endpoints yet", "Add the URL of your server, and choose the events that it is sent.");
  return [
    heading("Endpoints", {
      about: "The URLs that your events are delivered to.",
      actions: link("/endpoints/+", "Add endpoint", "button primary"),
    }),
    h(
      "div",
      "card",
      data.length ? table(data, { Endpoint: endpointLink, Status: endpointBadge, Events: eventsOf }) : none,
    ),
  ];
}
