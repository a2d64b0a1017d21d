// A trace is a line of stages. Runs and events share those that say where something was delivered.

import { action, toast } from "./actions.js";
import { get, ifVisible, path, send } from "./api.js";
import { h } from "./dom.js";
import { dateTime, duration, relative, words } from "./format.js";
import { refreshAt } from "./router.js";
import { answerOf, receiverOf } from "./tables.js";
import { badge, folded, link, muted, notice, toneOf } from "./ui.js";

/** @type {Record<string, string>} */
const DEAD_REASONS = {
  exhausted: "Every attempt of its schedule failed.",
  rejected: "The receiver gave an answer that is not retried.",
  gone: "The receiver answered 410 Gone, which also disables the endpoint.",
  disabled: "The endpoint was not active.",
  removed: "Its receiver no longer exists.",
  unaddressed: "No request could be made of it. Its attempt says why.",
  ignored: "The hook failed, and the memory pipeline went on without it.",
  superseded: "It told of a failure, and the run has since been resumed.",
  barred: "The endpoint has changed, and no longer takes this event.",
  missed: "The endpoint was off when the event came.",
};

/** @param {Child[]} stages */
export const trace = (...stages) => h("ol", { class: "trace", "aria-label": "Trace" }, stages);

/** @param {string} tone @param {Child} title @param {Child} aside @param {Child[]} body */
export const stage = (tone, title, aside, ...body) =>
  h(
    "li",
    tone,
    h("section", "card", h("header", {}, h("h2", {}, title), h("div", "aside", aside)), h("div", "body stack", body)),
  );

/**
 * A list holds only the last attempt, so earlier ones are read here. One at a time, since each is an invocation.
 * @param {Visit} visit @param {Delivery[]} deliveries
 */
export async function deliveryStages(visit, deliveries) {
  const stages = [];
  for (const listed of deliveries) {
    const isWhole = listed.attempts || listed.attemptCount <= 1;
    const detail = isWhole ? undefined : await ifVisible(get(path`/deliveries/${listed.id}`));
    stages.push(deliveryStage(visit, detail ?? listed));
  }
  return stages;
}

/** @param {Visit} visit @param {Delivery} delivery */
function deliveryStage(visit, delivery) {
  const { id, status, kind, webhookId, nextAttemptAt, deadReason, lastAttempt } = delivery;
  if (nextAttemptAt) refreshAt(visit, nextAttemptAt);
  const attempts = delivery.attempts ?? (lastAttempt ? [lastAttempt] : []);
  const retry = async () => {
    await send("POST", path`/deliveries/${id}/retry`);
    toast("The delivery is queued");
    await visit.refresh();
  };
  const button =
    status === "delivered" ? action("Send again", retry, "small") : action("Retry now", retry, "small primary");
  const receiver =
    webhookId && visit.session.canManage
      ? link(path`/endpoints/${webhookId}`, receiverOf(delivery))
      : receiverOf(delivery);
  return stage(
    toneOf(status),
    [kind === "callback" ? "Callback to " : "Delivery to ", receiver],
    [badge(status), visit.session.canManage && button],
    deadReason && notice("bad", DEAD_REASONS[deadReason] ?? words(deadReason)),
    attempts.length > 0 &&
      h(
        "ol",
        "attempts",
        attempts.map((attempt) => attemptRow(attempt, attempt === attempts.at(-1))),
      ),
    nextAttemptAt &&
      muted(nextAttemptAt > Date.now() + 1000 ? `The next attempt is due ${relative(nextAttemptAt)}.` : "Sending…"),
    visit.id !== id && h("small", {}, link(path`/deliveries/${id}`, id, "id")),
  );
}

/** @param {Attempt} attempt @param {boolean} isLast */
function attemptRow(attempt, isLast) {
  const isGood = !attempt.error && attempt.status != null && attempt.status >= 200 && attempt.status < 300;
  return h(
    "li",
    {},
    h(
      "div",
      "line",
      h("strong", {}, `Attempt ${attempt.number}`),
      badge(attempt.status ? answerOf(attempt) : "No reply", isGood ? "good" : "bad"),
      attempt.error?.replace(`HTTP ${attempt.status}`, ""),
      muted(`${duration(attempt.durationMs)} · ${dateTime(attempt.at)}`),
    ),
    folded(`Reply to attempt ${attempt.number}`, attempt.response, isLast && !isGood),
  );
}
