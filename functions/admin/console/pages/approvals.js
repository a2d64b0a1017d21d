import { path } from "../lib/api.js";
import { approval } from "../lib/approval.js";
import { h } from "../lib/dom.js";
import { list, tabs } from "../lib/list.js";
import { badge, empty, heading, link, time } from "../lib/ui.js";

/** @type {Page} */
export default async function approvalsPage(visit) {
  /** @param {Approval} request */
  const entry = (request) =>
    h(
      "article",
      "entry stack",
      h(
        "header",
        "line",
        h("h2", {}, request.title),
        h(
          "div",
          "aside",
          badge(request.status),
          time(request.createdAt),
          link(path`/runs/${request.runId}`, "See the run"),
        ),
      ),
      approval(visit, request),
    );
  return [
    heading("Approvals", { about: "A run that needs a yes or an answer waits here, at no cost, until it has one." }),
    await list(visit, "/requests", {
      query: { status: visit.query.status ?? "pending" },
      filters: tabs(visit, "status", [
        ["", "Waiting"],
        ["resolved", "Answered"],
        ["cancelled", "Cancelled"],
        ["expired", "Expired"],
      ]),
      rows: (/** @type {Approval[]} */ requests) => requests.map(entry),
      none: empty("Nothing is waiting", "Tools that require approval, and the agent's own questions, show here."),
    }),
  ];
}
