import { signIn } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { form } from "../lib/form.js";
import { brand } from "../lib/ui.js";

/** @type {Field} */
const KEY = { name: "key", label: "API key", kind: "secret", required: true, hint: "It is kept in this tab only." };

/** @type {Field} */
const ORGANIZATION = {
  name: "organizationId",
  label: "Organization",
  hint: "Optional. The operator's key may name any.",
};

/** @param {(session: Session) => void} enter @param {Error} [error] Why the last key stopped working. */
export function signInPage(enter, error) {
  const { node } = form(
    [{ fields: [KEY, ORGANIZATION] }],
    {},
    {
      save: [
        "Sign in",
        async ({ key = "", organizationId = "" }) => enter(await signIn(key.trim(), organizationId.trim())),
      ],
    },
  );
  node.querySelector("input")?.setAttribute("autocomplete", "current-password");
  return h(
    "main",
    "sign-in",
    brand(),
    h(
      "div",
      "card body stack",
      h("h1", {}, "Sign in"),
      h("p", "muted", "With an API key or a login token."),
      error && h("p", { class: "notice bad sentence", role: "alert" }, error.message),
      node,
    ),
  );
}
