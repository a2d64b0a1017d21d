import { list, statusTabs, textFilter } from "../lib/list.js";
import * as recovery from "../lib/recovery.js";
import { runsTable } from "../lib/tables.js";
import { empty, heading, link } from "../lib/ui.js";

const STATUSES = ["queued", "running", "waiting", "completed", "failed", "cancelled"];

/** @type {Page} */
export default async function runsPage(visit) {
  return [
    heading("Runs", {
      about: "Each accepted request that started the agent or an automation.",
      actions: recovery.recoverButton(visit, recovery.runs(visit.query.hook)),
    }),
    await list(visit, "/runs", {
      filters: [statusTabs(visit, STATUSES), textFilter(visit, "hook", "Hook name")],
      rows: runsTable,
      none: empty(
        "No runs yet",
        "If you sent a request, it may have been turned away.",
        link("/refusals", "See refusals", "button"),
      ),
    }),
  ];
}
