// Shows the page that the address names, and redraws it without losing the reader's place.

import { ApiError } from "./api.js";
import { h } from "./dom.js";
import { empty, heading, link } from "./ui.js";

/** How often a page that is still moving is read again. */
export const LIVE_MS = 1500;
/** An event is matched with its endpoints a moment after it is stored, and nothing says when that is over. */
export const SETTLING_MS = 15_000;
const SLOWEST_MS = 30_000;
const CONTROLS = "a, button, input, select, textarea, summary, h1";

/** @param {Visit} visit @param {number} time */
export const refreshAt = (visit, time) => visit.refreshIn(Math.max(time - Date.now(), LIVE_MS));

/** @param {Site} site @param {HTMLElement} main @param {Session} session @param {(section: string) => void} onShown */
export function startRouter(site, main, session, onShown) {
  let latest = 0;
  let timer = 0;
  let shownRoute = "";
  let askedAt = 0;

  /** @param {number} [retryMs] Set for a refresh that nobody asked for, whose failure must not wipe the page. */
  async function show(retryMs) {
    const turn = ++latest;
    const [route, search] = location.hash.replace(/^#\/?/, "").split("?");
    const [section, id, ...rest] = route.split("/");
    const pattern = id && id !== "+" ? [section, ":id", ...rest].join("/") : route;
    let nextMs = 0;
    clearTimeout(timer);
    if (!retryMs) askedAt = Date.now();
    main.ariaBusy = String(!retryMs);
    const content = await load(site, pattern, () => ({
      id: id && id !== "+" ? decodeURIComponent(id) : "",
      query: Object.fromEntries(new URLSearchParams(search)),
      session,
      refresh: () => show(),
      refreshIn: (ms) => (nextMs = Math.min(nextMs || ms, ms)),
    })).catch((error) => (retryMs ? void (nextMs = retryMs * 2) : failure(site, error)));
    if (turn !== latest) return;
    main.ariaBusy = "false";
    if (retryMs && isInUse()) return refreshWhenIdle(retryMs);
    // The longer a page is left open, the less often it asks.
    if (nextMs) refreshWhenIdle(Math.min(Math.max(nextMs, (Date.now() - askedAt) / 10), SLOWEST_MS));
    if (!content) return;
    const page = h("div", "page", content);
    if (shownRoute === `/${route}`) redraw(main, page);
    else arrive(main, page);
    shownRoute = `/${route}`;
    document.title = `${page.querySelector("h1")?.textContent} · ${site.name}`;
    if (!retryMs || !nextMs) onShown(section);
  }

  /** @param {number} ms */
  function refreshWhenIdle(ms) {
    timer = setTimeout(() => (document.hidden || isInUse() ? refreshWhenIdle(ms) : show(ms)), ms);
  }

  addEventListener("hashchange", () => show());
  show();
}

/** Whether a redraw would take something out of the reader's hands. */
const isInUse = () =>
  document.querySelector("dialog, textarea:focus") ||
  [...document.querySelectorAll("textarea")].some((area) => area.value) ||
  getSelection()?.type === "Range";

/** @param {Site} site @param {string} pattern @param {() => Visit} visit */
async function load({ folder, pages }, pattern, visit) {
  if (!Object.hasOwn(pages, pattern)) throw new ApiError(404, "there is no such page");
  /** @type {{default: Page}} */
  const module = await import(`../${folder}/${pages[pattern]}.js`);
  return module.default(visit());
}

/** @param {Site} site @param {Error} error */
function failure(site, error) {
  const status = error instanceof ApiError ? error.status : 0;
  const title = { 403: "Not allowed", 404: "Not found" }[status] ?? "This page did not load";
  const again = h("button", { click: () => location.reload() }, "Try again");
  const remedy = status === 403 || status === 404 ? link("/", `Go to ${site.home}`, "button") : again;
  return [heading(title), h("div", { class: "card", role: "alert" }, empty(error.message, "", remedy))];
}

/** @param {HTMLElement} main @param {HTMLElement} page */
function arrive(main, page) {
  main.replaceChildren(page);
  scrollTo(0, 0);
  page.querySelector("h1")?.focus({ preventScroll: true });
}

/** Keeps what was unfolded, and the focus. @param {HTMLElement} main @param {HTMLElement} page */
function redraw(main, page) {
  for (const old of main.querySelectorAll("details")) {
    const twin = twinOf(old, "details", main, page);
    if (twin instanceof HTMLDetailsElement) twin.open = old.open;
  }
  const hasInputs = main.querySelector("input, textarea, select");
  if (!hasInputs && main.firstChild?.isEqualNode(page)) return;
  const active = document.activeElement;
  const focus = active && main.contains(active) && (twinOf(active, CONTROLS, main, page) ?? page.querySelector("h1"));
  main.replaceChildren(page);
  if (focus instanceof HTMLElement) focus.focus({ preventScroll: true });
}

/** The element of `next` that stands for one of `old`. @param {Element} element @param {string} selector @param {Element} old @param {Element} next */
function twinOf(element, selector, old, next) {
  /** @param {Element} one */
  const label = (one) => one.tagName + (one.getAttribute("name") ?? (one.querySelector("summary") ?? one).textContent);
  /** @param {Element} root */
  const alike = (root) => [...root.querySelectorAll(selector)].filter((one) => label(one) === label(element));
  return alike(next)[alike(old).indexOf(element)];
}
