// The handler's view of the gateway. Everything crosses to the host as JSON text.

/**
 * @typedef {object} Setup
 * @property {{body: unknown}[]} arrivals Each body is JSON text at first.
 * @property {string} [text] An automation's body, which is its input.
 * @property {{seed: number[], now: number}} [replay] For a handler that may be run again from the top.
 */

/**
 * Prepares the globals, and gives the function that runs the handler's default export and returns its result as JSON.
 * @param {(request: string) => string} host
 * @param {string} json
 * @returns {(handler: unknown) => Promise<string | undefined>}
 */
export default function prepare(host, json) {
  /** @type {Setup} */
  const { arrivals, text, replay } = JSON.parse(json);
  for (const arrival of arrivals) arrival.body = parse(String(arrival.body));
  if (replay) pinChance(replay);

  /** @type {(call: string, fields: object) => any} */
  const send = (call, fields) => {
    const reply = JSON.parse(host(JSON.stringify({ call, ...fields })));
    if (replay) replay.now = reply.now ?? replay.now;
    if ("error" in reply) throw new Error(reply.error);
    return reply.value;
  };
  /** @type {(value: unknown) => string | undefined} */
  const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  /** @type {(value: unknown) => string} */
  const show = (value) => (typeof value === "object" && !(value instanceof Error) ? JSON.stringify(value) : String(value));
  /** @type {(prefix: string) => (...values: unknown[]) => void} */
  const logger = (prefix) => (...values) => void send("log", { line: prefix + values.map(show).join(" ") });
  const log = Object.assign(logger(""), { log: logger(""), debug: logger(""), info: logger(""), warn: logger("warn: "), error: logger("error: ") });
  Object.assign(globalThis, { console: log });

  const ctx = {
    arrivals,
    /** @type {(prompt: string, options?: {data?: unknown, schema?: object, model?: string}) => Promise<unknown>} */
    agent: async (prompt, options) => send("agent", { prompt, data: asText(options?.data), schema: options?.schema, model: options?.model }),
    /** @type {(type: string, payload?: unknown) => Promise<string>} */
    emit: async (type, payload) => send("emit", { type, payload: JSON.stringify(payload ?? null) }),
    /** @type {(url: string, init?: {connection?: string, method?: string, headers?: object, body?: unknown}) => Promise<object>} */
    fetch: async (url, init) => {
      const { connection, method, headers, body } = init ?? {};
      const isJson = body !== undefined && typeof body !== "string";
      const reply = send("fetch", { url: String(url), connection, method, headers, body: asText(body), isJson });
      return {
        ok: reply.status >= 200 && reply.status < 300,
        status: reply.status,
        headers: { ...reply.headers, get: (/** @type {string} */ name) => reply.headers[name.toLowerCase()] ?? null },
        text: async () => reply.body,
        json: async () => JSON.parse(reply.body),
      };
    },
    /** @type {(name: string, args?: object) => Promise<unknown>} */
    tool: async (name, args) => send("tool", { name: String(name), args: args ?? {} }),
    state: {
      /** @type {(key: string) => Promise<unknown>} */
      get: async (key) => parse(send("get", { key }) ?? ""),
      /** @type {(key: string, value: unknown) => Promise<void>} */
      set: async (key, value) => void send("set", { key, value: JSON.stringify(value) }),
    },
  };
  const input = text === undefined ? arrivals.at(-1)?.body : parse(text);
  return async (handler) => {
    if (typeof handler !== "function") throw new TypeError("handler.js must `export default` a function");
    return JSON.stringify(await handler({ ctx, input, log }));
  };
}

/**
 * Makes the time and the random numbers the same in every worker. Time moves only with each reply of the host.
 * @param {{seed: number[], now: number}} replay
 */
function pinChance(replay) {
  Date.now = () => replay.now;
  globalThis.Date = new Proxy(Date, {
    construct: (date, given, target) => Reflect.construct(date, given.length ? given : [replay.now], target),
    apply: (date) => new date(replay.now).toString(),
  });
  // Marsaglia's xorshift128.
  const words = new Uint32Array(new Uint8Array(replay.seed).buffer);
  const next = () => {
    const mixed = words[0] ^ (words[0] << 11);
    words.copyWithin(0, 1);
    words[3] ^= (words[3] >>> 19) ^ mixed ^ (mixed >>> 8);
    return words[3];
  };
  Math.random = () => (next() * 2 ** 21 + (next() >>> 11)) / 2 ** 53;
}

/**
 * JSON as its value, other text as it is, and no text as `undefined`.
 * @param {string} text
 * @returns {unknown}
 */
function parse(text) {
  try {
    return text === "" ? undefined : JSON.parse(text);
  } catch {
    return text;
  }
}
