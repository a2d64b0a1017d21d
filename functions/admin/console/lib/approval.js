// The question that a parked run asks, with the means to answer it.

import { action, toast } from "./actions.js";
import { path, send } from "./api.js";
import { h } from "./dom.js";
import { form } from "./form.js";
import { folded, muted, time } from "./ui.js";

/** @param {Visit} visit @param {Approval} request */
export function approval(visit, request) {
  const call =
    request.type === "confirmation" && folded(`Arguments of ${request.call.name}`, request.call.arguments, true);
  if (request.status !== "pending") return [call, folded("Answer", request.resolutionPayload, true)];
  return [
    call,
    visit.session.canManage && controls(visit, request),
    h("small", {}, muted("Expires ", time(request.expiresAt))),
  ];
}

/** @param {Visit} visit @param {Approval} request */
function controls(visit, { id, type }) {
  /** @param {string} verb @param {unknown} answer @param {string} said */
  const close = async (verb, answer, said) => {
    await send("POST", path`/requests/${id}/${verb}`, answer);
    toast(`${said}. The run goes on.`);
    await visit.refresh();
  };
  if (type === "confirmation") {
    const approve = action("Approve", () => close("resolve", { confirmed: true }, "Approved"), "primary");
    return h(
      "div",
      "actions",
      approve,
      action("Deny", () => close("resolve", { confirmed: false }, "Denied")),
    );
  }
  return form(
    [{ fields: [{ name: "text", label: "Your answer", kind: "lines", required: true }] }],
    {},
    {
      save: ["Send answer", (answer) => close("resolve", answer, "Answered")],
      extra: action("Dismiss", () => close("cancel", undefined, "Dismissed")),
    },
  ).node;
}
