// One automation, new or saved: its editor, its URL, and its secret at the moment it is minted.

import { action, ask, askToDelete, copyable, revealOnce, toast } from "../lib/actions.js";
import { ApiError, get, ifVisible, path, send, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { form } from "../lib/form.js";
import { dateTime } from "../lib/format.js";
import { automationBadge } from "../lib/tables.js";
import { facts, go, heading, link, notice } from "../lib/ui.js";

/** @type {Field[]} */
const FIELDS = [
  { name: "enabled", label: "Enabled", kind: "toggle" },
  {
    name: "prompt",
    label: "Prompt",
    kind: "lines",
    hint: "Without a handler, the agent gets this and the request's body.",
  },
  { name: "handler", label: "Handler", kind: "code", hint: "The text of handler.js, if the automation runs a script." },
  { name: "outputSchema", label: "Output schema", kind: "json", hint: "A JSON Schema that the result must match." },
  { name: "durable", label: "Go on after a crash", kind: "toggle" },
  { name: "onFailure", label: "After a failure, run", hint: "The name of another automation." },
];

/** @type {Page} */
export default async function automationPage(visit) {
  if (!visit.id) return newAutomation();
  const route = path`/automations/${visit.id}`;
  /** @type {Automation} */
  const automation = await get(route);
  const { name, manifest, handler, enabled, url, pending } = automation;
  /** @param {Values} values */
  const save = async ({ handler, ...changed }) => {
    await send("PUT", route, { manifest: { ...manifest, ...changed }, handler });
    toast("Saved");
    await visit.refresh();
  };
  /** @param {string} verb */
  const mint = async (verb) => {
    const minted = await send("POST", `${route}/${verb}`);
    await revealOnce(`The secret of ${name}`, facts({ URL: copyable(minted.url), Secret: copyable(minted.secret) }));
    await visit.refresh();
  };
  const rotate = async () =>
    (await ask("Rotate the secret?", h("p", {}, "The old secret works for one more day."), "Rotate")) &&
    mint("rotate-secret");
  const run = async () => go(path`/runs/${(await send("POST", `${route}/run`)).id}`);
  const remove = async () => {
    if (!(await askToDelete(name, "Its URL stops working, and its stored state is lost."))) return;
    await send("DELETE", route);
    go("/automations");
  };
  return [
    heading(name, {
      back: ["/automations", "Automations"],
      status: automationBadge(automation),
      about: url && copyable(url),
      actions: [
        visit.session.canManage && [
          pending && action("Provision", () => mint("provision"), "primary"),
          action("Run now", run),
          url && action("Rotate secret", rotate),
        ],
        link(withQuery("/runs", { hook: name }), "Its runs", "button"),
        action("Delete", remove, "danger"),
      ],
    }),
    automation.nextRunAt && notice("info", `Its cron trigger next fires on ${dateTime(automation.nextRunAt)}.`),
    pending && notice("info", "It has no URL yet. Provisioning makes one, and a secret that is shown once."),
    automation.warnings.map((warning) => notice("warn", warning)),
    h(
      "div",
      "card narrow",
      form([{ fields: FIELDS }], { ...manifest, handler, enabled }, { save: ["Save", save] }).node,
    ),
  ];
}

function newAutomation() {
  /** @param {Values} values */
  const create = async ({ handler, ...manifest }) => {
    const route = path`/automations/${manifest.name}`;
    // The API would replace it, and give up its URL.
    if (await ifVisible(get(route))) throw new ApiError(409, "is taken by another automation", "name");
    await send("PUT", route, { manifest: { ...manifest, triggers: [{ kind: "webhook", pending: true }] }, handler });
    go(route);
  };
  const fields = [{ name: "name", label: "Name", required: true }, ...FIELDS];
  const { node } = form(
    [{ fields }],
    { enabled: true },
    { save: ["Add automation", create], extra: link("/automations", "Cancel", "button") },
  );
  return [heading("New automation", { back: ["/automations", "Automations"] }), h("div", "card narrow", node)];
}
