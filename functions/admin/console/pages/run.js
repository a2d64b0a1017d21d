// A run's trace: the request, each step, the outcome, and everything that was sent because of it.

import { action, ask, copyable, toast } from "../lib/actions.js";
import { get, path, send, withQuery } from "../lib/api.js";
import { approval } from "../lib/approval.js";
import { h } from "../lib/dom.js";
import { form } from "../lib/form.js";
import { dateTime, duration, plural, prettyJson, sentence, tokens, words } from "../lib/format.js";
import { isBuiltIn } from "../lib/hook.js";
import { LIVE_MS, SETTLING_MS } from "../lib/router.js";
import { runBadge } from "../lib/tables.js";
import { deliveryStages, stage, trace } from "../lib/trace.js";
import { badge, block, facts, folded, go, heading, link, mono, muted, notice, toneOf } from "../lib/ui.js";

const MOST_ARRIVALS = 20;
const MOST_EVENTS = 10;
const MOST_DELIVERIES = 20;
/** A run's last events are dated as they are stored, just after its end. */
const LAST_WRITE_MS = 1000;

/** @type {Page} */
export default async function runPage(visit) {
  /** @type {RunDetail} */
  const run = await get(path`/runs/${visit.id}`);
  const isMoving = run.finishedAt ? Date.now() - run.finishedAt < SETTLING_MS : !run.requestId;
  if (isMoving) visit.refreshIn(LIVE_MS);
  const [arrivals, steps, outcome, deliveries, events] = await Promise.all([
    run.arrivals.length || !run.moreArrivals
      ? run.arrivals
      : get(path`/runs/${run.id}/arrivals`, { limit: 1 }).then((page) => page.data),
    stepStages(visit, run),
    outcomeStage(visit, run),
    deliveryStages(visit, run.deliveries),
    eventStages(visit, run),
  ]);
  return [
    heading(run.name ?? run.hook, {
      back: ["/runs", "Runs"],
      status: runBadge(run),
      about: copyable(run.id),
      actions: visit.session.canManage && [
        run.retry && action("Try now", () => resume(visit), "primary"),
        run.status === "failed" && !run.replayedAs && action("Resume", () => resume(visit), "primary"),
        run.finishedAt ? action("Replay", () => replay(run)) : action("Cancel run", () => cancel(visit), "danger"),
      ],
    }),
    trace(
      requestStage(run, arrivals),
      steps,
      run.stepsOmitted > 0 && stage("plain", `${plural(run.stepsOmitted, "more step")}, too large to show`, ""),
      outcome,
      deliveries,
      events,
    ),
  ];
}

/** @param {RunDetail} run */
async function replay(run) {
  const effect = "A new run starts from the same call. Its tools are called and its results are delivered again.";
  const hasSettings = run.arrivals.length > 0 && !isBuiltIn(run.hook);
  /** @type {Field} */
  const current = { name: "current", label: `Use ${run.hook} as it is set up now`, kind: "toggle" };
  const choice = form([{ fields: [current] }], {}, {});
  if (!(await ask("Replay this run?", [h("p", {}, effect), hasSettings && choice.node], "Replay"))) return;
  const body = { with: choice.read().current ? "current" : "original" };
  go(path`/runs/${(await send("POST", path`/runs/${run.id}/replay`, body)).id}`);
}

/** @param {Visit} visit */
async function resume(visit) {
  await send("POST", path`/runs/${visit.id}/resume`);
  toast("The run goes on from its stored steps");
  await visit.refresh();
}

/** @param {Visit} visit */
async function cancel(visit) {
  await send("POST", path`/runs/${visit.id}/cancel`);
  toast("The run will stop");
  await visit.refresh();
}

/** @param {RunDetail} run @param {Arrival[]} arrivals */
function requestStage(run, arrivals) {
  return stage(
    "info",
    run.collected ? `${plural(run.collected, "arrival")} collected` : "Request accepted",
    dateTime(run.createdAt),
    facts({
      Hook: link(path`/hooks/${run.hook}`, run.hook),
      Event: run.event,
      "Delivery id": run.deliveryKey && mono(run.deliveryKey),
      Chat: link(withQuery("/runs", { chatId: run.chatId }), run.chatId, "id"),
      "First cause": run.chain && link(withQuery("/search", { q: run.chain.root }), run.chain.root, "id"),
      "Replay of": run.replayOf && link(path`/runs/${run.replayOf}`, run.replayOf, "id"),
      "Replayed as": run.replayedAs && link(path`/runs/${run.replayedAs}`, run.replayedAs, "id"),
      Resumed: run.resumed > 0 && plural(run.resumed, "time"),
    }),
    (run.collected ?? arrivals.length) > 1
      ? manyArrivals(run, arrivals)
      : arrivals.map((one) => received(one, !run.message)),
    folded("Prompt", run.message, true),
    folded("Instructions", run.instructions),
    folded("Response schema", run.schema),
    folded("Metadata", run.metadata),
  );
}

/** @param {Arrival} arrival @param {boolean} isOpen */
const received = ({ headers, body }, isOpen) => [
  folded("Headers received", headers),
  body === null ? muted("The body was dropped when the run ended.") : folded("Body received", body, isOpen),
];

/** @param {RunDetail} run @param {Arrival[]} arrivals */
function manyArrivals(run, arrivals) {
  const shown = arrivals.slice(0, MOST_ARRIVALS);
  /** @param {Arrival} one @param {number} index */
  const row = (one, index) =>
    h(
      "details",
      {},
      h("summary", {}, [`Arrival ${index + 1}`, one.event, dateTime(one.receivedAt)].filter(Boolean).join(" · ")),
      received(one, true),
    );
  const hasMore = run.moreArrivals || shown.length < arrivals.length;
  return [shown.map(row), hasMore && muted("All of them: ", mono(`hookgate runs arrivals ${run.id}`))];
}

/** Its steps, with each request that is closed just before the call that it was about. @param {Visit} visit @param {RunDetail} run */
async function stepStages(visit, run) {
  /** @type {Listed<Approval>} */
  const { data } = await get(path`/runs/${run.id}/requests`, { limit: 100 });
  const closed = data.filter(({ status }) => status !== "pending").toReversed();
  /** @param {Approval} request */
  const placeOf = ({ call, createdAt }) =>
    run.steps.findIndex((step) => step.type === "tool" && step.callId === call.id && step.at >= createdAt);
  /** @param {number} place */
  const askedAt = (place) => closed.filter((one) => placeOf(one) === place).map((one) => answeredStage(visit, one));
  return [run.steps.map((step, place) => [askedAt(place), stepStage(step)]), askedAt(-1)];
}

/** @param {Visit} visit @param {Approval} request */
function answeredStage(visit, request) {
  const { confirmed } = /** @type {Values} */ (request.resolutionPayload ?? {});
  const said = request.type === "confirmation" ? (confirmed ? "approved" : "denied") : "answered";
  const verdict = request.status === "resolved" ? said : request.status;
  const tone = ["approved", "answered"].includes(verdict) ? "good" : "warn";
  return stage(tone, request.title, badge(verdict, tone), approval(visit, request));
}

/** @param {Step} step */
function stepStage(step) {
  const took = duration(step.durationMs);
  if (step.type === "log") return stage("plain", "Log", "", block(step.lines.join("\n")));
  if (step.type === "call") return stage("plain", mono(step.name), took, step.summary);
  if (step.type === "tool") {
    return stage(
      step.isError ? "bad" : "plain",
      ["Tool ", mono(step.tool ?? step.name)],
      [step.isError && badge("failed"), step.approvedBy && `approved by ${step.approvedBy} · `, took],
      folded("From the verified call", step.fixed, true),
      folded("Result", step.result, true),
    );
  }
  return stage(
    step.type === "repair" ? "warn" : "plain",
    [step.type === "repair" ? "Repair by " : "Model ", mono(step.model)],
    `${tokens(step.usage)} · ${took}`,
    step.notes?.map((note) => notice("warn", sentence(note))),
    folded("What the schema rejected", step.errors?.join("\n"), true),
    folded("Answer", step.text),
    step.toolCalls.map((call) => folded(`Calls ${call.name}`, call.arguments, true)),
  );
}

/** @param {Visit} visit @param {RunDetail} run */
async function outcomeStage(visit, run) {
  if (run.requestId) {
    /** @type {Approval} */
    const request = await get(path`/requests/${run.requestId}`);
    return stage("warn", request.title, badge("waiting"), approval(visit, request));
  }
  if (run.sleepsFor) return stage("warn", "Asleep", badge("waiting"), `It waits for ${run.sleepsFor}.`);
  if (run.retry) {
    const { reason, nextAt, until, behind } = run.retry;
    const times = facts({
      Behind: behind && link(path`/runs/${behind}`, behind, "id"),
      "Next try": nextAt && dateTime(nextAt),
      "Gives up": dateTime(until),
    });
    return stage("warn", "Waiting out an outage", badge("queued"), notice("warn", reason), times);
  }
  const totals = [
    run.model,
    tokens(run.usage),
    run.repairs && plural(run.repairs, "repair"),
    duration(run.durationMs ?? 0),
  ];
  return stage(
    toneOf(run.status),
    `Run ${run.status}`,
    run.finishedAt && totals.filter(Boolean).join(" · "),
    run.error && notice("bad", h("strong", {}, `${words(run.errorKind ?? "error")}: `), run.error),
    run.output == null ? folded("Response", run.response, true) : folded("Output", prettyJson(run.output), true),
  );
}

/**
 * An event names its chat and not its run, so these are the chat's events from while the run lasted.
 * @param {Visit} visit @param {Run} run
 */
async function eventStages(visit, run) {
  const span = { sessionId: run.chatId, since: run.createdAt, until: run.finishedAt && run.finishedAt + LAST_WRITE_MS };
  /** @type {Listed<Published>} */
  const events = await get("/events", { ...span, limit: MOST_EVENTS });
  const stages = [];
  for (const event of events.data.toReversed()) {
    /** @type {Listed<Delivery>} */
    const deliveries = await get("/deliveries", { eventId: event.id, limit: MOST_DELIVERIES });
    const title = ["Event ", link(path`/events/${event.id}`, event.type), muted(" in this chat")];
    stages.push(stage("info", title, dateTime(event.createdAt)), await deliveryStages(visit, deliveries.data));
  }
  return [
    stages,
    events.nextCursor && stage("plain", link(withQuery("/events", span), "All events of this chat during the run"), ""),
  ];
}
