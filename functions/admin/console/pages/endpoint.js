// One endpoint: how it is set up, what it was sent lately, and what can be done to it.

import { action, ask, askToDelete, copyable, revealOnce } from "../lib/actions.js";
import { get, path, send, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { dateTime, duration, plural } from "../lib/format.js";
import * as recovery from "../lib/recovery.js";
import { deliveriesTable, endpointBadge } from "../lib/tables.js";
import { card, empty, facts, go, heading, link, mono, notice } from "../lib/ui.js";

/** @type {Page} */
export default async function endpointPage(visit) {
  const route = path`/webhooks/${visit.id}`;
  /** @type {[Endpoint, Listed<Delivery>]} */
  const [endpoint, deliveries] = await Promise.all([
    get(route),
    get("/deliveries", { webhookId: visit.id, limit: 10 }),
  ]);
  const { id, active, fromConfig, failingSince, disabledReason, previousSecretsExpireAt: oldSecrets } = endpoint;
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
        active && [action("Send a test", test, "primary"), recovery.recoverButton(visit, recovery.deliveries(route))],
        action(active ? "Pause" : "Activate", toggle, active ? "" : "primary"),
        !fromConfig && [
          link(path`/endpoints/${id}/edit`, "Edit", "button"),
          action("Rotate secret", () => rotate(route, endpoint).then(visit.refresh)),
          oldSecrets.length > 0 && action("Drop old secrets", () => dropOldSecrets(route).then(visit.refresh)),
          action("Delete", remove, "danger"),
        ],
      ],
    }),
    disabledReason && notice("bad", `The gateway turned this endpoint off: ${disabledReason}`),
    !active && notice("info", "Nothing is sent while it is off. Once it is on, Recover sends what it missed."),
    oldSecrets.length > 0 &&
      notice("info", `Replaced secrets sign as well, until ${oldSecrets.map(dateTime).join("; ")}.`),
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
async function dropOldSecrets(route) {
  const effect = h("p", {}, "A receiver that knows only a replaced secret will refuse the next delivery.");
  if (await ask("Stop signing with replaced secrets?", effect, "Drop", { style: "danger" })) {
    await send("DELETE", `${route}/previous-secrets`);
  }
}
