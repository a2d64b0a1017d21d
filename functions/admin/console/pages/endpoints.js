import { get, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { endpointBadge, rowLink } from "../lib/tables.js";
import { empty, heading, link, mono, muted, table } from "../lib/ui.js";

/** @type {Page} */
export default async function endpointsPage() {
  /** @type {Listed<Endpoint>} */
  const { data } = await get("/webhooks");
  const rows = table(data, {
    Endpoint: ({ id, name, url }) => rowLink(path`/endpoints/${id}`, name ?? url, name && url),
    Status: endpointBadge,
    Events: ({ events }) => mono(events.join(", ")),
    Format: ({ format, signed }) => [format, !signed && muted(", unsigned")],
    "Made in": ({ fromConfig }) => (fromConfig ? "Config" : "API"),
  });
  return [
    heading("Endpoints", {
      about: "The URLs that events are delivered to.",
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
