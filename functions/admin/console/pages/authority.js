// Who can start each hook, and what it can touch: what `hookgate check` prints.

import { get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { toolsTable } from "../lib/hook.js";
import { badge, card, empty, facts, heading, muted, warning } from "../lib/ui.js";

/** @type {Page} */
export default async function authorityPage() {
  /** @type {{data: Authority[]}} */
  const { data } = await get("/authority");
  return [
    heading("Authority", { about: "Who can start each hook, and what its agent can touch." }),
    data.length ? data.map(hookCard) : h("div", "card", empty("No hooks yet", "Add one under Settings.")),
  ];
}

/** @param {Authority} authority */
function hookCard({ hook, startedBy, listsTools, tools, connections, approvals, warnings }) {
  const about = facts({
    "Started by": startedBy,
    "Its handler's connections": connections.join(", "),
    Asks: approvals && `${approvals.approvers.join(", ")} in ${approvals.channel} ${approvals.to}`,
  });
  const body = h("div", "body stack", about, warnings.map(warning), !tools.length && muted("It has no tools."));
  return card(hook, [body, tools.length > 0 && toolsTable(tools)], !listsTools && badge("every tool", "warn"));
}
