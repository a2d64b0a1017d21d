// The tool needs approval, so this run waits for a click. A no throws.

/** @type {import("hookgate").Handler} */
export default async ({ ctx, input }) => {
  try {
    await ctx.tool("restart");
    return `Restarted ${input.output.restart}.`;
  } catch (error) {
    if (String(error).includes("a person")) return `${input.output.restart} was left as it is.`;
    throw error;
  }
};
