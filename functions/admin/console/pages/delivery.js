// One delivery, with the way back to what caused it.

import { copyable } from "../lib/actions.js";
import { get, path } from "../lib/api.js";
import { dateTime, words } from "../lib/format.js";
import { deliveryStages, stage, trace } from "../lib/trace.js";
import { heading, link } from "../lib/ui.js";

/** @type {Page} */
export default async function deliveryPage(visit) {
  /** @type {Delivery} */
  const delivery = await get(path`/deliveries/${visit.id}`);
  const { eventId, runId } = delivery;
  const cause = eventId
    ? ["From event ", link(path`/events/${eventId}`, eventId)]
    : runId && ["From run ", link(path`/runs/${runId}`, runId)];
  return [
    heading(delivery.eventType ?? words(delivery.kind), {
      back: ["/deliveries", "Deliveries"],
      about: copyable(delivery.id),
    }),
    trace(cause && stage("info", cause, dateTime(delivery.createdAt)), await deliveryStages(visit, [delivery])),
  ];
}
