// The tables that more than one page shows.

import { path } from "./api.js";
import { h } from "./dom.js";
import { count, duration, words } from "./format.js";
import { badge, link, mono, muted, table, time } from "./ui.js";

/** The link that the whole row follows. @param {string} route @param {string} label @param {Child} [detail] */
export const rowLink = (route, label, detail) => [link(route, label, "row-link"), detail && h("small", {}, detail)];

/** @param {Run} run */
export const runBadge = ({ superseded, status }) => badge(superseded ? "superseded" : status);

/** @param {Run[]} runs */
export const runsTable = (runs) =>
  table(runs, {
    Hook: (run) =>
      rowLink(
        path`/runs/${run.id}`,
        run.hook,
        run.error ?? run.retry?.reason ?? run.sleepsFor ?? run.name ?? run.event,
      ),
    Status: runBadge,
    Tokens: (run) => run.durationMs != null && count(run.usage.inputTokens + run.usage.outputTokens),
    Took: (run) => run.durationMs != null && duration(run.durationMs),
    Received: (run) => time(run.createdAt),
  });

/** @param {Published[]} events */
export const eventsTable = (events) =>
  table(events, {
    Type: (event) => rowLink(path`/events/${event.id}`, event.type, event.sessionId),
    Event: (event) => mono(event.id),
    Published: (event) => time(event.createdAt),
  });

/** @param {Delivery} delivery */
export const receiverOf = ({ url, channel, connection, to, hook, webhookId }) =>
  url ?? hook ?? (connection ? null : webhookId) ?? `${connection ?? words(channel ?? "")} ${to ?? ""}`.trim();

/** @param {Attempt} attempt */
export const answerOf = ({ status, error }) => (status ? `HTTP ${status}` : (error ?? "No reply"));

/** @param {Delivery[]} deliveries */
export const deliveriesTable = (deliveries) =>
  table(deliveries, {
    Delivery: (one) => rowLink(path`/deliveries/${one.id}`, one.eventType ?? words(one.kind), receiverOf(one)),
    Status: (one) => badge(one.status),
    "Last answer": (one) => one.lastAttempt && answerOf(one.lastAttempt),
    Attempts: (one) => one.attemptCount,
    Created: (one) => time(one.createdAt),
  });

/** @param {Refusal[]} refusals */
export const refusalsTable = (refusals) =>
  table(refusals, {
    Reason: (refusal) => [h("strong", {}, words(refusal.reason)), h("small", {}, refusal.detail)],
    Hook: (refusal) => refusal.hook,
    Answer: (refusal) => badge(`HTTP ${refusal.status}`, refusal.status < 400 ? "plain" : "bad"),
    When: (refusal) => [time(refusal.at), refusal.skipped > 0 && muted(` and ${count(refusal.skipped)} more`)],
  });

/** @param {Endpoint} endpoint */
export const addressOf = ({ url, call }) => (call ? `${call.connection} ${call.path ?? ""}`.trim() : url);

/** The events that an endpoint or a hook takes. @param {{events?: string[]}} taker */
export const eventsOf = ({ events }) =>
  !events || events.includes("*") ? "All" : events.length ? mono(events.join(", ")) : "None";

/** @param {Endpoint} endpoint */
export function formatOf({ call, format, signAs, signed }) {
  if (call) return "a call";
  return `${format}, ${signAs ? `signed as ${signAs.provider}` : signed ? "signed" : "unsigned"}`;
}

/** @param {Endpoint} endpoint */
export function endpointLink(endpoint) {
  const { id, name } = endpoint;
  return rowLink(path`/endpoints/${id}`, name || addressOf(endpoint), name && addressOf(endpoint));
}

/** @param {Endpoint} endpoint */
export function endpointBadge({ active, failingSince, disabledReason }) {
  if (active) return badge(failingSince ? "failing" : "active");
  return badge(disabledReason ? "disabled" : "paused");
}

/** @param {Automation} automation */
export const automationBadge = ({ pending, enabled }) => badge(pending ? "unprovisioned" : enabled ? "enabled" : "off");
