// Starts the console: the sign-in page, or the shell with the page that the address names.

import { currentSession } from "./lib/api.js";
import { startRouter } from "./lib/router.js";
import { shell } from "./lib/shell.js";
import { signInPage } from "./pages/sign-in.js";

const app = /** @type {HTMLElement} */ (document.getElementById("app"));

/** @param {Session} session */
function enter(session) {
  const { node, main, onShown } = shell(session);
  app.replaceChildren(node);
  startRouter(main, session, onShown);
}

/** @param {Error} [error] */
function askForKey(error) {
  app.replaceChildren(signInPage(enter, error));
  app.querySelector("input")?.focus();
}

currentSession().then((session) => (session ? enter(session) : askForKey()), askForKey);
