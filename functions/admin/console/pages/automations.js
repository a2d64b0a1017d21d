import { path } from "../lib/api.js";
import { list } from "../lib/list.js";
import { automationBadge, rowLink } from "../lib/tables.js";
import { empty, heading, link, table, time } from "../lib/ui.js";

/** @param {Automation[]} automations */
const rows = (automations) =>
  table(automations, {
    Automation: ({ name, url }) => rowLink(path`/automations/${name}`, name, url),
    Status: automationBadge,
    Runs: ({ handler }) => (handler ? "A handler" : "A prompt"),
    "Next run": ({ nextRunAt }) => nextRunAt && time(nextRunAt),
    Changed: ({ updatedAt }) => time(updatedAt),
  });

/** @type {Page} */
export default async function automationsPage(visit) {
  return [
    heading("Automations", {
      about: "A prompt or a script behind a URL of its own.",
      actions: link("/automations/+", "Add automation", "button primary"),
    }),
    await list(visit, "/automations", {
      rows,
      none: empty("No automations yet", "Add one, then provision it to get its URL and secret."),
    }),
  ];
}
