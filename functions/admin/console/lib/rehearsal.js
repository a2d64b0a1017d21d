// Tries a change to a hook on its latest runs, and shows each old result beside the new.

import { action, toast } from "./actions.js";
import { ApiError, get, path, send } from "./api.js";
import { openConfig } from "./config.js";
import { h, replace } from "./dom.js";
import { form } from "./form.js";
import { costOf, dateTime, plural, tokens } from "./format.js";
import { badge, block, card, link, mono, muted, notice, table } from "./ui.js";

const POLL_MS = 1500;
const MOST_PAGES = 5;

/** @type {Record<string, string>} */
const TONES = { changed: "warn", same: "good" };

/** @param {Hook} hook */
export async function rehearsalCard({ name, action: kind }) {
  let stored = await openConfig();
  const old = stored.webhooks.mappings.find((mapping) => mapping.name === name) ?? {};
  // A hook may name a tier that has no entry of its own.
  const tiers = new Set([...Object.keys(stored.config.models ?? {}), ...(old.model ? [old.model] : [])]);
  /** @type {Field[]} */
  const fields = [
    { name: "instructions", label: "Instructions", kind: "lines" },
    kind === "handler"
      ? { name: "handler", label: "Handler", kind: "code", required: true }
      : { name: "messageTemplate", label: "Message template", kind: "lines" },
    { name: "model", label: "Model", options: [["", "The default"], ...tiers] },
    { name: "last", label: "Latest runs to try", options: ["5", "10", "25", "50"] },
  ];
  const results = h("div", { class: "body stack", "aria-live": "polite" });

  /** @param {Values} values */
  async function submit({ last, handler, ...values }) {
    const { config, webhooks, save } = stored;
    const change = { ...values, handler: handler && { source: handler } };
    const mappings = webhooks.mappings.map((mapping) => (mapping.name === name ? { ...mapping, ...change } : mapping));
    const runs = await latestRuns(name, Number(last));
    if (!runs.length) return replace(results, notice("info", "No run of this hook has ended yet."));
    const [bar, list] = [h("progress", { max: runs.length, value: 0, "aria-label": "Rehearsed" }), h("div", "stack")];
    replace(results, bar, list);
    /** @type {Rehearsal[]} */
    const done = [];
    try {
      for (const run of runs) {
        // Each one costs tokens, so none is begun for a page that has been left.
        if (!results.isConnected) return;
        const rehearsal = await rehearse(run.id, { ...config, webhooks: { ...webhooks, mappings } });
        list.append(comparison(rehearsal));
        bar.value = done.push(rehearsal);
      }
    } finally {
      bar.remove();
    }
    const keep = async () => {
      await save({ mappings });
      stored = await openConfig();
      toast("Saved. New calls get this version");
    };
    list.before(summary(done));
    list.after(h("div", "actions", action("Save this version", keep)));
  }

  const editor = form([{ fields }], { ...old, handler: old.handler?.source }, { save: ["Rehearse", submit] });
  const aside = muted("The model is asked. No tool is called, and nothing is sent or saved.");
  return card("Rehearse a change", [editor.node, results], aside);
}

/** Each arrival is in just one of them. @param {string} hook @param {number} wanted */
async function latestRuns(hook, wanted) {
  /** @type {Run[]} */
  const runs = [];
  for (let pages = 0, cursor = ""; pages < MOST_PAGES && runs.length < wanted && (cursor || !pages); pages++) {
    /** @type {Listed<Run>} */
    const page = await get("/runs", { hook, cursor, limit: 100 });
    runs.push(...page.data.filter((run) => run.finishedAt && !run.replayOf && !run.superseded));
    cursor = page.nextCursor;
  }
  return runs.slice(0, wanted);
}

/** @param {string} run @param {Config} config @returns {Promise<Rehearsal>} */
async function rehearse(run, config) {
  const reply = await send("POST", path`/runs/${run}/rehearsals`, { config });
  while (reply.until) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    try {
      return await get(path`/runs/${run}/rehearsals/${reply.id}`);
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 409) || Date.now() > reply.until) throw error;
    }
  }
  return reply;
}

/** @param {Rehearsal} rehearsal */
const verdictOf = ({ same, after: { status } }) =>
  ["ignored", "skipped"].includes(status) ? status : same ? "same" : status === "failed" ? status : "changed";

/** @param {Rehearsal[]} done */
function summary(done) {
  const tried = done.filter((one) => verdictOf(one) !== "skipped");
  /** @param {"before" | "after"} side */
  const used = (side) => {
    /** @param {(usage: Usage) => number} of */
    const sum = (of) => tried.reduce((total, one) => total + of(one[side].usage), 0);
    const [inputTokens, outputTokens] = [sum((it) => it.inputTokens), sum((it) => it.outputTokens)];
    return tokens({ inputTokens, outputTokens, cost: sum(costOf) || undefined });
  };
  const changed = tried.filter(({ same }) => !same).length;
  const counts = `${changed} of ${plural(tried.length, "run")} changed.`;
  return notice("info", h("strong", {}, counts), ` Before: ${used("before")}. After: ${used("after")}.`);
}

/** @param {Rehearsal} rehearsal */
function comparison(rehearsal) {
  const { runId, createdAt, event, about, before, after, changes } = rehearsal;
  const verdict = verdictOf(rehearsal);
  const fields = table(changes, {
    Field: (change) => mono(change.path || "(all)"),
    Before: (change) => JSON.stringify(change.before),
    After: (change) => JSON.stringify(change.after),
  });
  return h(
    "details",
    { open: verdict !== "same" },
    h("summary", {}, badge(verdict, TONES[verdict]), " ", [event, dateTime(createdAt)].filter(Boolean).join(" · ")),
    h("p", "muted", about),
    changes.length > 0 && fields,
    h("div", "halves", side(link(path`/runs/${runId}`, "Before"), before), side("After", after)),
  );
}

/** @param {Child} title @param {Take} take */
const side = (title, { status, error, output, response, usage, calls, unanswered }) =>
  h(
    "div",
    "stack take",
    h("div", "line", h("strong", {}, title), muted(tokens(usage))),
    error && notice(status === "failed" ? "bad" : "plain", error),
    (output ?? response) != null && block(output ?? response),
    calls.map((call) =>
      h("small", {}, mono(call), unanswered.includes(call) && muted(" (unlike any call of the run)")),
    ),
  );
