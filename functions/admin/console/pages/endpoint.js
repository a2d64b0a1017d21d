// One endpoint: how it is set up, what it was sent lately, and what can be done to it.

import { action, copyable } from "../lib/actions.js";
import { get, path, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { endpointActions, endpointNotices, nameOf, secretCard, sendTest } from "../lib/endpoint.js";
import { duration, plural } from "../lib/format.js";
import { deliveriesTable, endpointBadge, eventsOf, formatOf } from "../lib/tables.js";
import { card, empty, facts, folded, go, heading, link, mono, notice } from "../lib/ui.js";

/** @type {Page} */
export default async function endpointPage(visit) {
  /** @type {[Endpoint, Listed<Delivery>]} */
  const [endpoint, deliveries] = await Promise.all([
    get(path`/webhooks/${visit.id}`),
    get("/deliveries", { webhookId: visit.id, limit: 10 }),
  ]);
  const { id, call, signAs, fromConfig, byCustomer } = endpoint;
  const test = async () => {
    const event = await sendTest(endpoint);
    if (event) go(path`/events/${event}`);
  };
  const advice = signAs ? `It gets only what ${signAs.provider} sends.` : "Send a test to see a delivery.";
  return [
    heading(nameOf(endpoint), {
      back: ["/endpoints", "Endpoints"],
      status: endpointBadge(endpoint),
      about: copyable(id),
      actions: endpointActions(visit, endpoint, !signAs && action("Send a test", test, "primary")),
    }),
    endpointNotices(endpoint),
    fromConfig && notice("info", "The config file owns this endpoint. Change it there and apply the file."),
    byCustomer && notice("info", "A customer made or changed this endpoint, so it is held to a customer's rules."),
    card("Setup", h("div", "body stack", setup(endpoint), folded("Call", call, true))),
    !fromConfig && !call && !signAs && secretCard(visit, endpoint, byCustomer),
    card(
      "Latest deliveries",
      deliveries.data.length ? deliveriesTable(deliveries.data) : empty("Nothing was sent yet", advice),
      link(withQuery("/deliveries", { webhookId: id }), "All its deliveries"),
    ),
  ];
}

/** @param {Endpoint} endpoint */
function setup(endpoint) {
  const { url, when, retryPolicy: retry, rateLimit, timeoutMs } = endpoint;
  return facts({
    URL: url && mono(url),
    Events: eventsOf(endpoint),
    Condition: when && mono(when),
    Chat: endpoint.sessionId,
    Format: formatOf(endpoint),
    Retries: retry
      ? `${plural(retry.attempts, "attempt")}, ${retry.policy} from ${retry.delaySeconds} s`
      : "As in Standard Webhooks",
    "Rate limit": rateLimit && `${rateLimit} a second`,
    Timeout: timeoutMs && duration(timeoutMs),
    Log: endpoint.logSuccesses ? null : "Leaves out deliveries that arrive at their first attempt",
    Headers: Object.keys(endpoint.customHeaders).join(", "),
  });
}
