// What the console and the portal both say of an endpoint, and do to it.

import { action, ask, askToDelete, copyable, revealOnce, tell, toast } from "./actions.js";
import { get, path, send } from "./api.js";
import { h } from "./dom.js";
import { dateTime } from "./format.js";
import * as recovery from "./recovery.js";
import { card, folded, go, link, mono, muted, notice } from "./ui.js";

/** @param {Endpoint} endpoint */
const routeOf = ({ id }) => path`/webhooks/${id}`;

/** @param {Endpoint} endpoint */
export const nameOf = ({ name, url, call }) => name || (call ? call.connection : new URL(url).host);

/** @returns {Promise<EventType[]>} */
export const catalog = async () => (await get("/event-types")).data;

/** The example is shown as the whole body that an endpoint made in the portal gets. @param {EventType} type */
export const aboutType = ({ name, description, example }) => [
  h("p", "muted", description),
  example != null && folded(`Example of ${name}`, { type: name, timestamp: "2026-01-01T09:00:00.000Z", data: example }),
];

/** @param {EventType[]} types */
export const catalogEntries = (types) =>
  types.map((type) =>
    h(
      "section",
      "entry stack",
      h("h2", {}, mono(type.name)),
      aboutType(type),
      folded(`Schema of the data of ${type.name}`, type.schema),
    ),
  );

/** @param {Visit} visit @param {Endpoint} endpoint @param {Child} test The button that tries it. */
export function endpointActions(visit, endpoint, test) {
  const { id, active, fromConfig } = endpoint;
  const route = routeOf(endpoint);
  const toggle = () => send("PATCH", route, { active: !active }).then(visit.refresh);
  const remove = async () => {
    if (!(await askToDelete(nameOf(endpoint), "It gets nothing more, and its pending deliveries end."))) return;
    await send("DELETE", route);
    go("/endpoints");
  };
  return [
    active && [test, recovery.recoverButton(visit, recovery.deliveries(route))],
    action(active ? "Pause" : "Activate", toggle, active ? "" : "primary"),
    !fromConfig && [link(path`/endpoints/${id}/edit`, "Edit", "button"), action("Delete", remove, "danger")],
  ];
}

/** @param {Endpoint} endpoint */
export const endpointNotices = ({ active, failingSince, disabledReason }) => [
  disabledReason && notice("bad", `This endpoint was turned off: ${disabledReason}.`),
  !active && notice("info", "Nothing is sent while it is off. Once it is on, Recover sends what it missed."),
  active && failingSince && notice("warn", `Deliveries have been failing since ${dateTime(failingSince)}.`),
];

/** @param {Visit} visit @param {Endpoint} endpoint @param {boolean} isNewOneKept Whether a new secret can be shown again. */
export function secretCard(visit, endpoint, isNewOneKept) {
  const { signed, showsSecret, previousSecretsExpireAt: old } = endpoint;
  const route = routeOf(endpoint);
  const show = async () => showSecret("The signing secret", (await get(`${route}/secret`)).secret);
  const rotate = async () => {
    const overlaps = endpoint.format === "standard";
    const effect = overlaps ? "The old secret signs as well for 24 hours." : "The old secret stops signing at once.";
    if (!(await ask("Rotate the secret?", h("p", {}, effect), "Rotate"))) return;
    const { secret } = await send("POST", `${route}/rotate-secret`);
    await (isNewOneKept ? showSecret("The new secret", secret) : revealOnce("The new secret", copyable(secret)));
    await visit.refresh();
  };
  const drop = async () => {
    const effect = h("p", {}, "A receiver that knows only a replaced secret will refuse the next delivery.");
    if (!(await ask("Stop signing with replaced secrets?", effect, "Drop", { style: "danger" }))) return;
    await send("DELETE", `${route}/previous-secrets`);
    await visit.refresh();
  };
  const state = signed
    ? "Its secret cannot be shown. Rotate it to get a new one."
    : "It has no secret. Rotate to get one.";
  return card(
    "Signing secret",
    h(
      "div",
      "body stack",
      muted(showsSecret ? "The receiver uses it to check that a delivery is genuine." : state),
      old.length > 0 && notice("info", `Replaced secrets sign as well, until ${old.map(dateTime).join("; ")}.`),
      h(
        "div",
        "actions",
        showsSecret && action("Show secret", show),
        action("Rotate secret", rotate),
        old.length > 0 && action("Drop old secrets", drop),
      ),
    ),
  );
}

/** @param {string} title @param {string} secret */
const showSecret = (title, secret) => tell(title, copyable(secret));

/**
 * Sends `webhook.test`, or lets the reader choose among the catalog's examples.
 * @param {Endpoint} endpoint @returns {Promise<string | undefined>} The event's id, if one was sent.
 */
export async function sendTest(endpoint) {
  const examples = (await catalog()).filter((type) => type.example != null).map((type) => type.name);
  const first = examples.find((name) => endpoint.events.includes(name));
  const options = [...examples, "webhook.test"].map((name) => h("option", { selected: name === first }, name));
  const menu = h("select", { "aria-label": "Event type" }, options);
  const about = h("p", {}, "It goes to this endpoint alone, signed as any other delivery.");
  if (examples.length && !(await ask("Send an example", [about, menu], "Send"))) return undefined;
  return (await send("POST", `${routeOf(endpoint)}/test`, { type: menu.value })).id;
}

/** Sends only what was changed, so that a default stays a default. @param {Endpoint & Values} old @param {Values} spec */
export async function saveChanges(old, spec) {
  const given = Object.entries(spec).map(([name, value]) => [name, value ?? null]);
  const changed = given.filter(([name, value]) => JSON.stringify(value) !== JSON.stringify(old[name]));
  await send("PATCH", routeOf(old), Object.fromEntries(changed));
  toast("Saved");
  go(path`/endpoints/${old.id}`);
}
