// One endpoint: how it is set up, what it was sent lately, and what can be done to it.

import { action, ask, askToDelete, copyable, revealOnce, toast } from "../lib/actions.js";
import { get, path, send, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { form } from "../lib/form.js";
import { dateTime, duration, plural } from "../lib/format.js";
import { deliveriesTable, endpointBadge } from "../lib/tables.js";
import { card, empty, facts, go, heading, link, mono, notice } from "../lib/ui.js";

const HOUR_MS = 3_600_000;

/** @type {Page} */
export default async function endpointPage(visit) {
  const route = path`/webhooks/${visit.id}`;
  /** @type {[Endpoint, Listed<Delivery>]} */
  const [endpoint, deliveries] = await Promise.all([
    get(route),
    get("/deliveries", { webhookId: visit.id, limit: 10 }),
  ]);
  const { id, active, fromConfig, failingSince, disabledReason } = endpoint;
  const name = endpoint.name ?? new URL(endpoint.url).host;
  const test = async () => go(path`/events/${(await send("POST", `${route}/test`)).id}`);
  const toggle = () => send("PATCH", route, { active: !active }).then(visit.refresh);
  const remove = async () => {
    if (!(await askToDelete(name, "It gets nothing more, and its pending deliveries end."))) return;
    await send("DELETE", route);
    go("/endpoints");
  };
  return [
    heading(name, {
      back: ["/endpoints", "Endpoints"],
      status: endpointBadge(endpoint),
      about: copyable(id),
      actions: [
        active && [action("Send a test", test, "primary"), action("Recover", () => recover(route).then(visit.refresh))],
        action(active ? "Pause" : "Activate", toggle, active ? "" : "primary"),
        !fromConfig && [
          link(path`/endpoints/${id}/edit`, "Edit", "button"),
          action("Rotate secret", () => rotate(route, endpoint).then(visit.refresh)),
          action("Delete", remove, "danger"),
        ],
      ],
    }),
    disabledReason && notice("bad", `The gateway turned this endpoint off: ${disabledReason}`),
    active && failingSince && notice("warn", `Deliveries have been failing since ${dateTime(failingSince)}.`),
    fromConfig && notice("info", "The config file owns this endpoint. Change it there and apply the file."),
    card("Setup", h("div", "body", setup(endpoint))),
    card(
      "Latest deliveries",
      deliveries.data.length
        ? deliveriesTable(deliveries.data)
        : empty("Nothing was sent yet", "Send a test to see a delivery."),
      link(withQuery("/deliveries", { webhookId: id }), "All its deliveries"),
    ),
  ];
}

/** @param {Endpoint} endpoint */
function setup({
  url,
  events,
  when,
  sessionId,
  format,
  signed,
  retryPolicy: retry,
  rateLimit,
  timeoutMs,
  customHeaders,
}) {
  return facts({
    URL: mono(url),
    Events: events.length ? mono(events.join(", ")) : "None",
    Condition: when && mono(when),
    Chat: sessionId,
    Format: `${format}, ${signed ? "signed" : "unsigned"}`,
    Retries: retry
      ? `${plural(retry.attempts, "attempt")}, ${retry.policy} from ${retry.delaySeconds} s`
      : "As in Standard Webhooks",
    "Rate limit": rateLimit && `${rateLimit} a second`,
    Timeout: timeoutMs && duration(timeoutMs),
    Headers: Object.keys(customHeaders).join(", "),
  });
}

/** @param {string} route @param {Endpoint} endpoint */
async function rotate(route, { format }) {
  const effect =
    format === "standard" ? "The old secret signs as well for 24 hours." : "The old secret stops signing at once.";
  if (!(await ask("Rotate the secret?", h("p", {}, effect), "Rotate"))) return;
  await revealOnce("The new secret", copyable((await send("POST", `${route}/rotate-secret`)).secret));
}

/** @param {string} route */
async function recover(route) {
  /** @type {Field["options"]} */
  const options = [
    ["1", "The last hour"],
    ["24", "The last 24 hours"],
    ["168", "The last 7 days"],
    ["720", "The last 30 days"],
  ];
  const span = form(
    [{ fields: [{ name: "hours", label: "Send again the dead deliveries of", options }] }],
    { hours: "24" },
    {},
  );
  if (!(await ask("Recover dead deliveries", span.node, "Recover"))) return;
  const { recovered, more } = await send("POST", `${route}/recover`, {
    since: Date.now() - span.read().hours * HOUR_MS,
  });
  toast(`${plural(recovered, "delivery", "deliveries")} queued${more ? ". More remain: recover again." : ""}`);
}
