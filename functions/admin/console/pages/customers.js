// The organizations, a link to the portal for each, and the catalog that they choose from.

import { action, copyable, tell } from "../lib/actions.js";
import { send, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { catalog, catalogEntries } from "../lib/endpoint.js";
import { dateTime } from "../lib/format.js";
import { list } from "../lib/list.js";
import { card, empty, heading, mono, table } from "../lib/ui.js";

/** @param {{id: string}[]} organizations */
const rows = (organizations) =>
  table(organizations, {
    Organization: ({ id }) => mono(id),
    Portal: ({ id }) => action("Make a link", () => makeLink(id), "small"),
  });

/** @type {Page} */
export default async function customersPage(visit) {
  const { isOperator, canManage, organizationId } = visit.session;
  const types = await catalog();
  const noTypes = empty(
    "There is no catalog",
    "List eventTypes in the config, and customers choose among those alone.",
  );
  return [
    heading("Customers", { about: "In the portal, a customer manages one organization's endpoints." }),
    isOperator
      ? await list(visit, "/organizations", { rows, none: null, pageNames: ["First", "Next"] })
      : canManage && h("div", "card", rows([{ id: organizationId }])),
    card("Event types", types.length ? catalogEntries(types) : noTypes),
  ];
}

/** @param {string} organizationId */
async function makeLink(organizationId) {
  const { url, expiresAt } = await send("POST", withQuery("/portal-links", { organizationId }));
  const about = h("p", {}, `Whoever has it manages the endpoints of ${organizationId}, until ${dateTime(expiresAt)}.`);
  await tell("Portal link", [about, copyable(url)]);
}
