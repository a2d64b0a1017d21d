// The latest calls to hooks in one list, whatever became of each: a run, an event, or nothing.

import { get, ifVisible, path } from "./api.js";
import { h } from "./dom.js";
import { count, words } from "./format.js";
import { rowLink, runBadge } from "./tables.js";
import { badge, card, empty, mono, muted, table, time } from "./ui.js";

const SHOWN = 12;

/** @typedef {{at: number, title: Child, hook: string, verdict: Child, more?: number}} Call */

/** @param {Hook[]} hooks @param {string} [name] With one, only that hook's. */
export async function latestCalls(hooks, name) {
  const emitters = hooks.filter(({ action }) => action === "emit").map((hook) => hook.name);
  const types = !emitters.length ? [] : name ? [name, `${name}.*`] : [undefined];
  /** @type {[Listed<Run>, Listed<Refusal> | undefined, ...Listed<Published>[]]} */
  const [runs, refusals, ...events] = await Promise.all([
    get("/runs", { hook: name, limit: SHOWN }),
    ifVisible(get("/refusals", { hook: name, limit: SHOWN })),
    ...types.map((type) => get("/events", { type, limit: name ? SHOWN : 100 })),
  ]);
  const calls = [
    ...runs.data.map(ofRun),
    ...(refusals?.data ?? []).map(ofRefusal),
    ...events.flatMap(({ data }) => data.map(ofEvent)).filter(({ hook }) => emitters.includes(hook)),
  ].sort((one, other) => other.at - one.at);
  /** @type {Record<string, (call: Call) => Child>} */
  const columns = {
    Call: ({ title }) => title,
    ...(!name && { Hook: ({ hook }) => hook }),
    Became: ({ verdict }) => verdict,
    When: ({ at, more }) => [time(at), Boolean(more) && muted(` and ${count(more ?? 0)} more`)],
  };
  const none = empty("No calls yet", ["To try one: ", mono(`hookgate send ${name ?? "<hook>"}`)]);
  const aside = !refusals && muted("Refused and ignored calls are shown to a key with manage");
  return card("Latest calls", calls.length ? table(calls.slice(0, SHOWN), columns) : none, aside);
}

/** @param {Run} run @returns {Call} */
const ofRun = (run) => ({
  at: run.createdAt,
  hook: run.hook,
  title: rowLink(
    path`/runs/${run.id}`,
    run.name ?? run.event ?? `Run ${run.id.slice(0, 8)}…`,
    run.error ?? run.deliveryKey,
  ),
  verdict: runBadge(run),
});

/** @param {Published} event @returns {Call} */
const ofEvent = ({ id, type, createdAt }) => ({
  at: createdAt,
  hook: type.split(".")[0],
  title: rowLink(path`/events/${id}`, type),
  verdict: badge("published", "good"),
});

/** @param {Refusal} refusal @returns {Call} */
const ofRefusal = ({ at, hook, status, reason, detail, skipped }) => ({
  at,
  hook,
  more: skipped,
  title: [h("strong", {}, words(reason)), h("small", {}, detail)],
  verdict: status < 400 ? badge(reason === "ignored" ? "ignored" : "noted") : badge(`refused, ${status}`, "bad"),
});
