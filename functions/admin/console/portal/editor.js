// Adds a customer's endpoint, or changes one.

import { ApiError, get, path, send } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { aboutType, catalog, nameOf, saveChanges } from "../lib/endpoint.js";
import { form } from "../lib/form.js";
import { go, heading, link } from "../lib/ui.js";

/** @param {EventType[]} types @returns {Field[]} */
const fields = (types) => [
  { name: "url", label: "URL", kind: "url", required: true, placeholder: "https://example.com/webhooks" },
  { name: "name", label: "Name", hint: "Optional." },
  types.length
    ? {
        name: "events",
        label: "Event types",
        checks: types.map((type) => ({ name: type.name, about: aboutType(type) })),
      }
    : { name: "events", label: "Event types", kind: "list", hint: "Types, prefixes such as order.*, or * for all." },
  {
    name: "customHeaders",
    label: "Custom headers",
    kind: "json",
    placeholder: '{"Authorization": "Bearer …"}',
    hint: 'Optional. Write them as JSON, as in {"X-Team": "ops"}.',
  },
];

/** @param {string[]} patterns @param {string} name */
const covers = (patterns, name) =>
  patterns.some((pattern) => (pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : pattern === name));

/** @type {Page} */
export default async function editor({ id }) {
  /** @type {[Endpoint | undefined, EventType[]]} */
  const [old, types] = await Promise.all([id ? get(path`/webhooks/${id}`) : undefined, catalog()]);
  const back = old ? path`/endpoints/${id}` : "/endpoints";
  const ticked = types.map((type) => type.name).filter((name) => covers(old?.events ?? [], name));
  const hasHeaders = old && Object.keys(old.customHeaders).length > 0;
  const initial = {
    ...old,
    events: types.length ? ticked : (old?.events ?? ["*"]),
    customHeaders: hasHeaders ? old.customHeaders : null,
  };
  /** @param {Values} values */
  const save = async ({ url, name, events, customHeaders = {} }) => {
    // The ticks cannot show a type that has left the catalog, or a pattern from before there was one.
    const isUntouched = old && types.length > 0 && String(events ?? []) === String(ticked);
    if (!isUntouched && !events?.length) throw new ApiError(422, "events: choose at least one", "events");
    const spec = { url: url?.trim(), name, events: isUntouched ? old.events : events, customHeaders };
    if (old) return saveChanges(old, spec);
    go(path`/endpoints/${(await send("POST", "/webhooks", { ...spec, format: "standard" })).id}`);
  };
  const { node } = form([{ fields: fields(types) }], initial, {
    save: [old ? "Save" : "Add endpoint", save],
    extra: link(back, "Cancel", "button"),
  });
  return [
    heading(old ? "Edit endpoint" : "New endpoint", { back: [back, old ? nameOf(old) : "Endpoints"] }),
    h("div", "card narrow", node),
  ];
}
