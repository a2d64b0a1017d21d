import { list, textFilter } from "../lib/list.js";
import { refusalsTable } from "../lib/tables.js";
import { empty, heading } from "../lib/ui.js";

/** @type {Page} */
export default async function refusalsPage(visit) {
  return [
    heading("Refusals", {
      about: "Requests that were turned away or ignored in the last three days, and why. Repeats are counted together.",
    }),
    await list(visit, "/refusals", {
      filters: textFilter(visit, "hook", "Hook name"),
      rows: refusalsTable,
      none: empty("Nothing was refused", "A wrong token, a bad signature or an oversized body would show here."),
    }),
  ];
}
