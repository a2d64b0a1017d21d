// Counts each service's failed deploys, and publishes one event when three come in a row.

const STREAK = 3;

/** @type {import("hookgate").Handler<{service?: unknown, status?: unknown} | undefined>} */
export default async ({ ctx, input, log }) => {
  const service = input?.service;
  if (typeof service !== "string") return { summary: "ignored: the body names no service" };

  if (input?.status !== "failed") {
    await ctx.state.delete(service);
    return { summary: `${service} is healthy` };
  }

  const failures = Number((await ctx.state.get(service)) ?? 0) + 1;
  await ctx.state.set(service, failures);
  if (failures === STREAK) {
    log(`raising the alarm for ${service}`);
    await ctx.emit("deploy.failing", { service, failures });
  }
  return { summary: `${service} has failed ${failures} in a row` };
};
