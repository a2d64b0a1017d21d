// Asks the model once about a whole storm of alerts.

/** @typedef {{status?: string, labels?: Record<string, string>, annotations?: Record<string, string>}} Alert */

/** @type {import("hookgate").Handler<{alerts?: Alert[]}>} */
export default async ({ ctx }) => {
  const alerts = ctx.arrivals.flatMap(({ body }) => body.alerts ?? []).filter(({ status }) => status !== "resolved");
  const kinds = new Map();
  for (const { labels, annotations } of alerts) {
    const kind = `${labels?.alertname} on ${labels?.service ?? "no service"}`;
    kinds.set(kind, { kind, count: (kinds.get(kind)?.count ?? 0) + 1, example: annotations?.summary });
  }
  // The model can only name a service that is alerting.
  const services = [...new Set(alerts.flatMap(({ labels }) => labels?.service ?? []))].slice(0, 100);
  const schema = {
    type: "object",
    required: ["severity", "summary", "restart"],
    properties: { severity: { enum: ["low", "high"] }, summary: { type: "string", maxLength: 600 }, restart: { enum: ["", ...services] } },
  };
  const prompt = "Diagnose these alerts in two sentences. Name a service in `restart` only if restarting it would help.";
  const { severity, summary, restart } = await ctx.agent(prompt, { data: [...kinds.values()], schema });

  // In Slack, `<!channel>` would ping everyone.
  const text = `${alerts.length} alerts: ${summary}`.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return { severity, text, restart: restart || undefined };
};
