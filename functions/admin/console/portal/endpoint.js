// One of a customer's endpoints, with its deliveries.

import { action, toast } from "../lib/actions.js";
import { get, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { endpointActions, endpointNotices, nameOf, secretCard, sendTest } from "../lib/endpoint.js";
import { list, statusTabs } from "../lib/list.js";
import { LIVE_MS, SETTLING_MS, refreshAt } from "../lib/router.js";
import { deliveriesTable, endpointBadge, eventsOf } from "../lib/tables.js";
import { card, empty, facts, heading, mono } from "../lib/ui.js";

/** @type {Record<string, string>} */
const SIGNATURES = {
  standard: "Standard Webhooks, in the header webhook-signature",
  sha512: "HMAC-SHA512 of the body, in hex, in the header X-Webhook-Hmac",
  opengram: "HMAC-SHA256 of the body, in hex, in the header X-OpenGram-Signature",
};

/** When this tab last sent an example, whose delivery is listed a moment later. */
let testedAt = 0;

/** @type {Page} */
export default async function endpointPage(visit) {
  /** @type {Endpoint} */
  const endpoint = await get(path`/webhooks/${visit.id}`);
  const test = async () => {
    if (!(await sendTest(endpoint))) return;
    testedAt = Date.now();
    toast("The example is on its way");
    await visit.refresh();
  };
  /** @param {Delivery[]} deliveries */
  const rows = (deliveries) => {
    for (const { nextAttemptAt } of deliveries) if (nextAttemptAt) refreshAt(visit, nextAttemptAt);
    return deliveriesTable(deliveries.map((delivery) => ({ ...delivery, url: delivery.eventId })));
  };
  if (Date.now() - testedAt < SETTLING_MS) visit.refreshIn(LIVE_MS);
  const setup = facts({
    URL: mono(endpoint.url),
    Events: eventsOf(endpoint),
    Condition: endpoint.when && mono(endpoint.when),
    Signature: endpoint.signed && SIGNATURES[endpoint.format],
    Headers: Object.keys(endpoint.customHeaders).join(", "),
  });
  return [
    heading(nameOf(endpoint), {
      back: ["/endpoints", "Endpoints"],
      status: endpointBadge(endpoint),
      actions: endpointActions(visit, endpoint, action("Send an example", test, "primary")),
    }),
    endpointNotices(endpoint),
    h("div", "halves", card("Setup", h("div", "body", setup)), secretCard(visit, endpoint, true)),
    h("h2", {}, "Deliveries"),
    await list(visit, "/deliveries", {
      query: { webhookId: endpoint.id },
      filters: statusTabs(visit, ["pending", "delivered", "dead"]),
      rows,
      none: empty("Nothing was sent yet", "Send an example to see a delivery."),
    }),
  ];
}
