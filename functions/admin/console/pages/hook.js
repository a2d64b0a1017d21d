// One hook, from its trigger to its outcome, with its calls, its cost, and a place to try a change.

import { copyable } from "../lib/actions.js";
import { ApiError, get, ifVisible, path, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import * as about from "../lib/hook.js";
import { latestCalls } from "../lib/hook-calls.js";
import { rehearsalCard } from "../lib/rehearsal.js";
import { badge, card, facts, heading, link, warning } from "../lib/ui.js";
import { usageCharts } from "../lib/usage.js";

/** @type {Page} */
export default async function hookPage(visit) {
  const { id: name, session } = visit;
  const hook = (await about.allHooks()).find((one) => one.name === name);
  const [usage, calls, rehearsal, open] = await Promise.all([
    hook?.action !== "emit" && usageCharts(visit, name),
    latestCalls(hook ? [hook] : [], name),
    hook && hook.action !== "emit" && session.canManage && rehearsalCard(hook),
    hook?.collect && get("/collections", { hook: name }),
  ]);
  const isBuiltIn = about.isBuiltIn(name);
  if (!hook && !isBuiltIn && !(await get("/runs", { hook: name, limit: 1 })).data.length) {
    throw new ApiError(404, "there is no hook of this name");
  }
  const url = hook ? hook.url : isBuiltIn && `${session.hooksUrl}/${name}`;
  return [
    heading(name, {
      back: ["/hooks", "Hooks"],
      status: badge(hook?.action ?? (isBuiltIn ? "built in" : "not a mapping")),
      about: url && copyable(url),
      actions: [
        hook && about.runNowButton(visit, hook),
        hook?.action !== "emit" && link(withQuery("/runs", { hook: name }), "All runs", "button"),
        hook && session.canManage && link(path`/settings/${name}`, "Edit", "button"),
      ],
    }),
    hook && (await road(visit, hook)),
    open?.data[0] && card("Open collections", about.collectionsTable(open.data)),
    calls,
    usage,
    rehearsal,
  ];
}

/** The terms of its tools are for a key with `manage`. @param {Visit} visit @param {Hook} hook */
async function road({ session }, hook) {
  /** @type {{data: Authority[]} | false | undefined} */
  const all = session.canManage && hook.tools?.length !== 0 && (await ifVisible(get("/authority")));
  const authority = all ? all.data.find((one) => one.hook === hook.name) : undefined;
  const summary = facts({
    Started: about.triggersOf(hook).map((line) => h("div", {}, line)),
    Runs: about.timingOf(hook),
    Tools: hook.action !== "emit" && about.toolsOf(hook),
    Outcome: about.outcomeOf(hook),
  });
  const warnings = authority?.warnings.map(warning);
  return card("What it does", [
    h("div", "body stack", summary, warnings),
    authority?.tools[0] && about.toolsTable(authority.tools),
  ]);
}
