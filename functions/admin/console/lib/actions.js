// Buttons that change something, and what they say before and after.

import { h } from "./dom.js";
import { notice } from "./ui.js";

const TOAST_MS = 6000;

/** @param {string} message */
export function toast(message, tone = "good") {
  const node = h("p", `toast sentence ${tone}`, message);
  document.getElementById("toasts")?.replaceChildren(node);
  setTimeout(() => node.remove(), tone === "bad" ? 2 * TOAST_MS : TOAST_MS);
}

/**
 * Does `work` unless the button is at it already. `disabled` would take the focus away.
 * @param {HTMLElement} button @param {() => unknown} work @param {(error: Error) => void} onError
 */
export async function whileBusy(button, work, onError) {
  if (button.ariaDisabled) return;
  button.ariaDisabled = "true";
  try {
    await work();
  } catch (error) {
    onError(/** @type {Error} */ (error));
  } finally {
    button.ariaDisabled = null;
  }
}

/** @param {string} label @param {() => unknown} work @param {string} [style] */
export function action(label, work, style) {
  const button = h("button", { type: "button", class: style }, label);
  button.addEventListener("click", () => whileBusy(button, work, (error) => toast(error.message, "bad")));
  return button;
}

/**
 * Whether the dialog was closed with its `accept` button.
 * @param {string} title @param {Child} body @param {string} accept
 * @param {{style?: string, canCancel?: boolean}} [options] @returns {Promise<boolean>}
 */
export function ask(title, body, accept, { style = "primary", canCancel = true } = {}) {
  const buttons = [canCancel && h("button", {}, "Cancel"), h("button", { value: "yes", class: style }, accept)];
  const form = h("form", { method: "dialog", class: "stack" }, h("h2", {}, title), body, h("div", "actions", buttons));
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

/** A dialog that asks nothing. @param {string} title @param {Child} body */
export const tell = (title, body) => ask(title, body, "Done", { canCancel: false });

/** @param {string} name @param {string} consequence */
export const askToDelete = (name, consequence) =>
  ask(`Delete ${name}?`, h("p", {}, consequence), "Delete", { style: "danger" });

/** @param {string} text */
export function copyable(text) {
  const code = h("code", {}, text);
  const copy = async () => {
    getSelection()?.selectAllChildren(code);
    // A page on plain HTTP has no clipboard, and the selection has to do.
    if (!navigator.clipboard) return;
    await navigator.clipboard.writeText(text);
    getSelection()?.empty();
    toast("Copied");
  };
  return h("span", "copyable", code, action("Copy", copy, "small"));
}

/** @param {string} title @param {Child} body What holds the secret. */
export function revealOnce(title, body) {
  const warning = notice("warn", "Copy the secret now. It is not shown again.");
  return tell(title, [warning, body]);
}

/** A secret that also suits Standard Webhooks. */
export const newSecret = () => `whsec_${btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(24))))}`;
