// Adds a connection or changes one.

import { action, askToDelete, toast } from "../lib/actions.js";
import { ApiError } from "../lib/api.js";
import { openConfig } from "../lib/config.js";
import { h } from "../lib/dom.js";
import { MARKER, form } from "../lib/form.js";
import { go, heading, link } from "../lib/ui.js";

/** The fields of each kind of `auth`. @type {Record<string, [string, Field[]]>} */
const KINDS = {
  none: ["None", []],
  bearer: ["A bearer token", [{ name: "bearer", label: "Token", kind: "secret", required: true }]],
  basic: [
    "A name and password",
    [
      { name: "username", label: "User name", kind: "secret", required: true },
      { name: "password", label: "Password", kind: "secret" },
    ],
  ],
  header: [
    "A header of its own",
    [
      { name: "name", label: "Header name", required: true, placeholder: "x-api-key" },
      { name: "value", label: "Header value", kind: "secret", required: true },
    ],
  ],
  oauth2: [
    "OAuth 2 client credentials",
    [
      { name: "tokenUrl", label: "Token URL", required: true },
      { name: "clientId", label: "Client id", required: true },
      { name: "clientSecret", label: "Client secret", kind: "secret", required: true },
      { name: "scope", label: "Scope" },
    ],
  ],
  githubApp: [
    "A GitHub App",
    [
      { name: "appId", label: "App id", required: true },
      {
        name: "privateKey",
        label: "Private key",
        kind: "code",
        required: true,
        hint: `${MARKER} keeps the stored key.`,
      },
      {
        name: "installationId",
        label: "Installation id",
        hint: "Blank acts for the installation that GitHub's call names.",
      },
    ],
  ],
};

/** @param {boolean} isNew @returns {Field[]} */
const fields = (isNew) => [
  {
    name: "id",
    label: "Name",
    required: true,
    when: () => isNew,
    hint: "Replies on GitHub and GitLab go through the connections github and gitlab.",
  },
  { name: "baseUrl", label: "Base URL", required: true, hint: "The credential is sent only to URLs under this one." },
  { name: "kind", label: "Credential", options: Object.entries(KINDS).map(([kind, [label]]) => [kind, label]) },
  ...Object.entries(KINDS).flatMap(([kind, [, own]]) =>
    own.map((field) => ({ ...field, when: (/** @type {Values} */ values) => values.kind === kind })),
  ),
  { name: "headers", label: "Headers for every request", kind: "json", placeholder: '{"accept": "application/json"}' },
];

/** @param {Values} connection @returns {Values} */
function toValues({ auth, ...rest }) {
  const [kind] = Object.keys(auth ?? {});
  return { ...rest, kind, ...(kind === "bearer" ? auth : auth?.[kind]) };
}

/** @type {Page} */
export default async function connectionEditor({ id }) {
  const { connections, saveConnections } = await openConfig();
  if (id && !Object.hasOwn(connections, id)) throw new ApiError(404, "there is no connection of this name");

  /** @param {string} name @param {Values | undefined} connection @param {string} said */
  const finish = async (name, connection, said) => {
    await saveConnections({ ...connections, [name]: connection });
    toast(said);
    go("/settings");
  };
  /** @param {Values} values */
  const submit = ({ id: name = id, baseUrl, kind, headers, ...own }) => {
    if (!id && Object.hasOwn(connections, name)) throw new ApiError(422, "id: is used already", "id");
    const auth = kind === "none" ? undefined : kind === "bearer" ? own : { [kind]: own };
    return finish(name, { baseUrl, auth, headers }, "Saved");
  };
  const remove = async () =>
    (await askToDelete(id, "Replies that still wait to go through it will be dead.")) &&
    finish(id, undefined, "Deleted");

  const editor = form([{ fields: fields(!id) }], toValues(id ? connections[id] : {}), {
    save: [id ? "Save" : "Add connection", submit],
    extra: link("/settings", "Cancel", "button"),
  });
  return [
    heading(id || "New connection", {
      back: ["/settings", "Webhooks"],
      actions: id && action("Delete", remove, "danger"),
    }),
    h("div", "card", editor.node),
  ];
}
