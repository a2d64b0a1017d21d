// The handler's view of the gateway. Everything crosses to the host as JSON text.

/** @typedef {import("hookgate").Context} Context */

/**
 * @typedef {object} Setup
 * @property {import("hookgate").Arrival[]} arrivals Without their bodies.
 * @property {string | null} text An automation's body, which is its input.
 * @property {number[]} seed
 * @property {number} now
 */

/** @typedef {{value?: any, error?: string, now?: number, change?: {ends?: {call: number}}}} Reply */

/**
 * Prepares the globals. `start` runs the handler's default export, and gives its result as JSON. Whenever that can go no
 * further, `wake` ends one of its waits, or says that it has none.
 * @param {(request: string) => string} host @param {string} json @param {string[]} bodies
 */
export default function prepare(host, json, bodies) {
  /** @type {Setup} */
  const { arrivals, text, seed, now } = JSON.parse(json);
  arrivals.forEach((arrival, index) => (arrival.body = parse(bodies[index])));
  bodies.length = 0;
  const setTime = pinTime(now);
  pinChance(seed);

  /** @type {(call: string, fields?: object) => Reply} */
  const ask = (call, fields) => {
    const reply = JSON.parse(host(JSON.stringify({ call, ...fields })));
    if (reply.now) setTime(reply.now);
    return reply;
  };
  /** @type {(call: string, fields: object) => any} */
  const send = (call, fields) => valueOf(ask(call, fields));

  /** @type {Map<number | undefined, (reply: Reply) => void>} */
  const waits = new Map();
  /** @type {(wait: string, fields: object) => Promise<any>} */
  const begin = async (wait, fields) => valueOf(await new Promise((end) => waits.set(send("begin", { wait, ...fields }), end)));
  const wake = () => {
    if (waits.size === 0) return false;
    const reply = ask("wake");
    const call = reply.change?.ends?.call;
    waits.get(call)?.(reply);
    return waits.delete(call);
  };

  /** @type {(prefix: string) => (...values: unknown[]) => void} */
  const logger = (prefix) => (...values) => void send("log", { line: prefix + values.map(show).join(" ") });
  const log = Object.assign(logger(""), { log: logger(""), debug: logger(""), info: logger(""), warn: logger("warn: "), error: logger("error: ") });
  Object.assign(globalThis, { console: log });

  const input = text === null ? arrivals.at(-1)?.body : parse(text);
  /** @type {Context} */
  const ctx = {
    input,
    arrivals,
    agent: async (/** @type {any} */ first, /** @type {any} */ options = {}) => {
      const { prompt, data, model, json, schema = json } = typeof first === "object" ? first : { ...options, prompt: first };
      return send("agent", { prompt, data: asText(data), schema, model });
    },
    ask: async (question, /** @type {object} */ options = {}) => send("ask", { question: textFor("ctx.ask", question), ...optionsFor("ctx.ask", options, "timeoutSeconds") }),
    emit: async (type, payload) => send("emit", { type, payload: JSON.stringify(payload ?? null) }),
    fetch: async (url, init) => {
      const { connection, method, headers, body } = init ?? {};
      const isJson = body !== undefined && typeof body !== "string";
      return response(send("fetch", { url: String(url), connection, method, headers, body: asText(body), isJson }));
    },
    invoke: async (name, given) => begin("invoke", { name: textFor("ctx.invoke", name), input: JSON.stringify(given) ?? "" }),
    runs: {
      last: async (options) => send("runs", { limit: 1, ...optionsFor("ctx.runs.last", options, "status") })[0] ?? null,
      list: async (options) => send("runs", { limit: 20, ...optionsFor("ctx.runs.list", options, "limit", "status") }),
    },
    sleep: async (seconds) => void (await begin("sleep", { seconds: seconds ?? null })),
    state: {
      get: async (key) => parse(send("get", { key }) ?? ""),
      set: async (key, value) => void send("set", { key, value: JSON.stringify(value) }),
      delete: async (key) => void send("set", { key }),
    },
    tool: async (name, args) => send("tool", { name: String(name), args: args ?? {} }),
    waitForEvent: async (type, options) => {
      const given = optionsFor("ctx.waitForEvent", options, "when", "timeoutSeconds");
      if (typeof (given.when ?? "") !== "string") throw new TypeError('ctx.waitForEvent: `when` is a filter in quotes, such as "@.id == 7"');
      return begin("event", { type: textFor("ctx.waitForEvent", type), ...given });
    },
  };
  /** @param {unknown} handler */
  const start = async (handler) => {
    if (typeof handler !== "function") throw new TypeError("handler.js must `export default` a function");
    return JSON.stringify(await handler({ ctx, input, log }));
  };
  return { start, wake };
}

/** @param {string} call @param {unknown} first */
function textFor(call, first) {
  if (typeof first !== "string") throw new TypeError(`${call}: its first argument must be a string`);
  return first;
}

/**
 * The options that are set. One that was passed over could make a run wait for a month, or for the wrong thing.
 * @param {string} call @param {unknown} options @param {string[]} known @returns {Record<string, unknown>}
 */
function optionsFor(call, options, ...known) {
  const takes = `it takes { ${known.join(", ")} }`;
  if (typeof (options ?? {}) !== "object") throw new TypeError(`${call}: its options must be an object; ${takes}`);
  const given = Object.entries(options ?? {}).filter(([, value]) => value !== undefined);
  const stray = given.find(([name]) => !known.includes(name));
  if (stray) throw new TypeError(`${call}: \`${stray[0]}\` is no option; ${takes}`);
  // In JSON, NaN would pass for an option that is not set.
  return Object.fromEntries(given.map(([name, value]) => [name, Number.isNaN(value) ? "NaN" : value]));
}

/** @param {Reply} reply */
function valueOf({ value, error }) {
  if (error !== undefined) throw new Error(error);
  return value;
}

/** @type {(reply: {status: number, headers: Record<string, string>, body: string}) => import("hookgate").Response} */
const response = ({ status, headers, body }) => ({
  ok: status >= 200 && status < 300,
  status,
  headers: Object.assign({ ...headers }, { get: (/** @type {string} */ name) => headers[name.toLowerCase()] ?? null }),
  text: async () => body,
  json: async () => JSON.parse(body),
});

/**
 * Makes the time the same in every worker, and gives the function that moves it on. It also creeps as it is read, so that a
 * loop which watches it ends.
 * @param {number} start @returns {(time: number) => void}
 */
function pinTime(start) {
  const READS_A_MILLISECOND = 1000;
  let [time, reads] = [start, 0];
  const now = () => time + Math.floor(reads++ / READS_A_MILLISECOND);
  Date.now = now;
  globalThis.Date = new Proxy(Date, {
    construct: (date, given, target) => Reflect.construct(date, given.length ? given : [now()], target),
    apply: (date) => new date(now()).toString(),
  });
  return (next) => ([time, reads] = [Math.max(next, now()), 0]);
}

/**
 * Makes the random numbers the same in every worker, with Marsaglia's xorshift128.
 * @param {number[]} seed
 */
function pinChance(seed) {
  const words = new Uint32Array(new Uint8Array(seed).buffer);
  const next = () => {
    const mixed = words[0] ^ (words[0] << 11);
    words.copyWithin(0, 1);
    words[3] ^= (words[3] >>> 19) ^ mixed ^ (mixed >>> 8);
    return words[3];
  };
  Math.random = () => (next() * 2 ** 21 + (next() >>> 11)) / 2 ** 53;
}

/** @type {(value: unknown) => string | undefined} */
const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

/** @type {(value: unknown) => string} */
const show = (value) => (typeof value === "object" && !(value instanceof Error) ? JSON.stringify(value) : String(value));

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
