// An event's trace: its payload, and each attempt to deliver it.

import { action, ask, copyable, toast } from "../lib/actions.js";
import { get, path, send, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { dateTime, prettyJson } from "../lib/format.js";
import { LIVE_MS, SETTLING_MS } from "../lib/router.js";
import { deliveryStages, stage, trace } from "../lib/trace.js";
import { facts, folded, heading, link, muted } from "../lib/ui.js";

const MOST_DELIVERIES = 25;

/** When this tab last replayed an event, which then settles as a new one does. */
let replayedAt = 0;

/** @type {Page} */
export default async function eventPage(visit) {
  /** @type {[Published, Listed<Delivery>]} */
  const [event, deliveries] = await Promise.all([
    get(path`/events/${visit.id}`),
    get("/deliveries", { eventId: visit.id, limit: MOST_DELIVERIES }),
  ]);
  const isSettling = Date.now() - Math.max(event.createdAt, replayedAt) < SETTLING_MS;
  if (isSettling) visit.refreshIn(LIVE_MS);
  const runId = event.type.startsWith("run.") && event.payload?.runId;
  const nowhere = isSettling
    ? stage("plain", "Looking for endpoints…", "")
    : stage(
        "plain",
        "No delivery is on record",
        "",
        muted("Either no active endpoint subscribed to it, or it arrived at once at one that does not log successes."),
      );
  return [
    heading(event.type, {
      back: ["/events", "Events"],
      about: copyable(event.id),
      actions: visit.session.canManage && action("Replay", () => replay(visit)),
    }),
    trace(
      stage(
        "info",
        "Event published",
        dateTime(event.createdAt),
        facts({
          Run: typeof runId === "string" && link(path`/runs/${runId}`, runId, "id"),
          Chat: event.sessionId && link(withQuery("/runs", { chatId: event.sessionId }), event.sessionId, "id"),
          "Delivery id": event.arrival?.deliveryId,
          Replays: event.replays || null,
        }),
        folded("Headers received", event.arrival?.headers),
        folded("Payload", prettyJson(event.payload), true),
      ),
      deliveries.data.length ? await deliveryStages(visit, deliveries.data.toReversed()) : nowhere,
      deliveries.nextCursor &&
        stage("plain", link(withQuery("/deliveries", { eventId: event.id }), "All its deliveries"), ""),
    ),
  ];
}

/** @param {Visit} visit */
async function replay(visit) {
  const effect = h("p", {}, "It goes to every endpoint that subscribes to it now, also those that already have it.");
  if (!(await ask("Replay this event?", effect, "Replay"))) return;
  await send("POST", path`/events/${visit.id}/replay`);
  replayedAt = Date.now();
  toast("The event is queued");
  await visit.refresh();
}
