// Fetches a pull request's diff and has the agent review it. What this returns becomes the comment.

/** The agent is shown no more outside data than this. */
const MOST_CHARACTERS = 100_000;

/**
 * @typedef {object} Context
 * @property {(path: string, init: object) => Promise<{ok: boolean, status: number, text(): Promise<string>}>} fetch
 * @property {(prompt: string, options: {data: string}) => Promise<string>} agent
 */

/**
 * @typedef {object} PullRequestEvent
 * @property {{full_name: string}} repository
 * @property {{number: number, title: string, body: string | null}} pull_request
 */

/** @param {{ctx: Context, input: PullRequestEvent}} call @returns {Promise<string>} */
export default async ({ ctx, input }) => {
  const { number, title, body } = input.pull_request;
  const reply = await ctx.fetch(`/repos/${input.repository.full_name}/pulls/${number}`, {
    connection: "github",
    headers: { accept: "application/vnd.github.diff" },
  });
  if (!reply.ok) throw new Error(`GitHub answered ${reply.status} when asked for the diff`);

  const diff = (await reply.text()).slice(0, MOST_CHARACTERS);
  return ctx.agent("Review this pull request: say what it changes, and what could go wrong.", {
    data: `${title}\n\n${body ?? ""}\n\n${diff}`,
  });
};
