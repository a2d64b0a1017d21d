// Adds an endpoint, or changes one.

import { copyable, newSecret, revealOnce, toast } from "../lib/actions.js";
import { choices, get, path, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { MARKER, form } from "../lib/form.js";
import { go, heading, link } from "../lib/ui.js";

/** @param {Values} values */
const hasPolicy = (values) => Boolean(values.policy);

/** @param {(name: string) => string[]} choices @param {boolean} isNew @returns {Fieldset[]} */
const fields = (choices, isNew) => [
  {
    legend: "Receiver",
    fields: [
      { name: "url", label: "URL", required: true, placeholder: "https://example.com/webhooks" },
      { name: "name", label: "Name" },
      { name: "format", label: "Format", options: choices("Format"), hint: "The shape of the body and its signature." },
      {
        name: "secret",
        label: "Signing secret",
        kind: "secret",
        hint: isNew ? "Blank makes one, which is shown once." : "Clear it to stop signing.",
      },
      { name: "customHeaders", label: "Custom headers", kind: "json", placeholder: '{"Authorization": "Bearer …"}' },
    ],
  },
  {
    legend: "What it gets",
    fields: [
      { name: "events", label: "Events", kind: "list", hint: "Types, prefixes such as run.*, or * for all." },
      { name: "when", label: "Condition", placeholder: "@.amount > 10000", hint: "A JSONPath filter on the payload." },
      { name: "sessionId", label: "Only this chat" },
    ],
  },
  {
    legend: "Retries and limits",
    fields: [
      { name: "policy", label: "Retry schedule", options: [["", "The format's own"], ...choices("Backoff")] },
      { name: "attempts", label: "Attempts", kind: "number", when: hasPolicy, placeholder: "15" },
      { name: "delaySeconds", label: "First wait in seconds", kind: "number", when: hasPolicy, placeholder: "2" },
      { name: "rateLimit", label: "Deliveries a second", kind: "number" },
      { name: "timeoutMs", label: "Timeout in milliseconds", kind: "number" },
    ],
  },
];

/** @type {Page} */
export default async function endpointEditor({ id }) {
  /** @type {Endpoint | undefined} */
  const old = id ? await get(path`/webhooks/${id}`) : undefined;
  const back = old ? path`/endpoints/${id}` : "/endpoints";
  const initial = old ? { ...old, ...old.retryPolicy, secret: old.signed ? MARKER : "" } : { events: ["*"] };
  const { node } = form(fields(await choices(), !old), initial, {
    save: old
      ? ["Save", (values) => update(old, toSpec(values))]
      : ["Add endpoint", (values) => create(toSpec(values))],
    extra: link(back, "Cancel", "button"),
  });
  return [
    heading(old ? "Edit endpoint" : "New endpoint", { back: [back, old?.name ?? "Endpoints"] }),
    h("div", "card narrow", node),
  ];
}

/** @param {Values} values @returns {Values} */
const toSpec = ({ policy, attempts, delaySeconds, events = [], ...rest }) => ({
  ...rest,
  events,
  retryPolicy: policy && { policy, delaySeconds, attempts },
});

/** @param {Values} spec */
async function create(spec) {
  const secret = spec.secret ?? newSecret();
  const { id } = await send("POST", "/webhooks", { ...spec, secret });
  if (!spec.secret) await revealOnce("The signing secret", copyable(secret));
  go(path`/endpoints/${id}`);
}

/** Sends only what was changed, so that a default stays a default. @param {Endpoint & Values} old @param {Values} spec */
async function update(old, { secret = "", ...spec }) {
  const given = Object.entries(spec).map(([name, value]) => [name, value ?? null]);
  const changed = given.filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(old[name]));
  await send("PATCH", path`/webhooks/${old.id}`, { ...Object.fromEntries(changed), secret });
  toast("Saved");
  go(path`/endpoints/${old.id}`);
}
