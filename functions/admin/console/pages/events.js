import { list, textFilter } from "../lib/list.js";
import { eventsTable } from "../lib/tables.js";
import { empty, heading } from "../lib/ui.js";

/** @type {Page} */
export default async function eventsPage(visit) {
  return [
    heading("Events", { about: "What was published, for delivery to the endpoints that subscribe to it." }),
    await list(visit, "/events", {
      filters: [textFilter(visit, "type", "Type or run.*"), textFilter(visit, "sessionId", "Chat")],
      rows: eventsTable,
      none: empty(
        "No events yet",
        "Events come from emit hooks, from the API, and from the gateway once an endpoint subscribes.",
      ),
    }),
  ];
}
