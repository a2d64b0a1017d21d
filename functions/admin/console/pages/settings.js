// Settings → Webhooks: the switch, the token, the defaults, and the lists of custom hooks and connections.

import { copyable, newSecret, revealOnce, toast } from "../lib/actions.js";
import { choices, path } from "../lib/api.js";
import { openConfig, senderOf } from "../lib/config.js";
import { h } from "../lib/dom.js";
import { form } from "../lib/form.js";
import { eventsOf, rowLink } from "../lib/tables.js";
import { badge, card, empty, facts, heading, link, muted, table, warning } from "../lib/ui.js";

/** What was made here, and so may be known to nobody else yet. */
const generated = new Set();

/** @param {string} secret */
function remembered(secret) {
  generated.add(secret);
  return secret;
}

/** @param {(name: string) => string[]} choices @returns {Field[]} */
const fields = (choices) => [
  { name: "enabled", label: "Accept webhooks", kind: "toggle", hint: "While this is off, every hook answers 404." },
  {
    name: "token",
    label: "Token",
    kind: "secret",
    generate: () => remembered(newSecret().replace("whsec_", "")),
    hint: "The bearer token of /wake, /agent and hooks without a signature.",
  },
  {
    name: "callbackSecret",
    label: "Callback secret",
    kind: "secret",
    generate: () => remembered(newSecret()),
    placeholder: "whsec_…",
    hint: "Signs callbacks.",
  },
  {
    name: "maxPayloadSize",
    label: "Largest body in bytes",
    kind: "number",
    hint: "For custom hooks that set no limit.",
  },
  { name: "defaultTimeoutSeconds", label: "Run timeout in seconds", kind: "number" },
  {
    name: "memoryPreset",
    label: "Memory preset",
    options: choices("MemoryPreset"),
    hint: "Turn memory on only for senders that you trust.",
  },
];

/** @type {Page} */
export default async function settingsPage(visit) {
  const [{ webhooks, connections, save, warnings }, known] = await Promise.all([openConfig(), choices()]);
  const { hooksUrl } = visit.session;
  /** @param {Values} values */
  const submit = async (values) => {
    await save(values);
    /** @param {string} secret */
    const ifNew = (secret) => generated.has(secret) && copyable(secret);
    const fresh = { Token: ifNew(values.token), "Callback secret": ifNew(values.callbackSecret) };
    generated.clear();
    if (Object.values(fresh).some(Boolean)) await revealOnce("Saved", facts(fresh));
    toast("Saved");
    await visit.refresh();
  };
  const hooks = table(webhooks.mappings, {
    Hook: (hook) =>
      rowLink(
        path`/settings/${hook.name}`,
        hook.name,
        senderOf(hook) === "none" ? "No URL" : `${hooksUrl}/${hook.name}`,
      ),
    Action: ({ action }) => action,
    "Verified with": senderOf,
    Events: eventsOf,
  });
  const noHooks = empty("No custom hooks yet", "A custom hook turns a sender's own JSON into a message for the agent.");
  const apis = table(Object.entries(connections), {
    Connection: ([name, { baseUrl }]) => rowLink(path`/settings/${name}/connection`, name, baseUrl),
    Credential: ([, { auth }]) => Object.keys(auth ?? {})[0] ?? "None",
  });
  const noApis = h("div", "body", muted("A connection holds the credential of an API that replies and handlers call."));
  return [
    heading("Webhooks", {
      about: "Settings for the requests that come in.",
      status: badge(webhooks.enabled ? "enabled" : "off"),
    }),
    (await warnings()).map(warning),
    h("div", "card", form([{ fields: fields(known) }], webhooks, { save: ["Save", submit] }).node),
    card(
      "Custom hooks",
      webhooks.mappings.length ? hooks : noHooks,
      link("/settings/+", "Add hook", "button small primary"),
    ),
    card(
      "Connections",
      Object.keys(connections).length ? apis : noApis,
      link("/settings/+/connection", "Add connection", "button small"),
    ),
    card(
      "Built-in hooks",
      h(
        "div",
        "body",
        facts({ "Fire and forget": copyable(`${hooksUrl}/wake`), "A full turn": copyable(`${hooksUrl}/agent`) }),
      ),
    ),
  ];
}
