// The handler's view of the gateway. Everything crosses to the host as JSON text.

/**
 * @param {(request: string) => string} host
 * @param {unknown} handler The module's default export.
 * @param {string} body
 * @returns {Promise<string | undefined>} The result, as JSON.
 */
export default async function run(host, handler, body) {
  if (typeof handler !== "function") throw new TypeError("handler.js must `export default` a function");

  /** @type {(call: string, fields: object) => any} */
  const send = (call, fields) => {
    const reply = JSON.parse(host(JSON.stringify({ call, ...fields })));
    if ("error" in reply) throw new Error(reply.error);
    return reply.value;
  };
  /** @type {(value: unknown) => string} */
  const show = (value) => (typeof value === "object" && !(value instanceof Error) ? JSON.stringify(value) : String(value));
  /** @type {(prefix: string) => (...values: unknown[]) => void} */
  const logger = (prefix) => (...values) => void send("log", { line: prefix + values.map(show).join(" ") });
  const log = Object.assign(logger(""), { log: logger(""), debug: logger(""), info: logger(""), warn: logger("warn: "), error: logger("error: ") });
  Object.assign(globalThis, { console: log });

  const ctx = {
    /** @type {(prompt: string, options?: {schema?: object, model?: string}) => Promise<unknown>} */
    agent: async (prompt, options) => send("agent", { prompt, schema: options?.schema, model: options?.model }),
    /** @type {(type: string, payload?: unknown) => Promise<string>} */
    emit: async (type, payload) => send("emit", { type, payload: JSON.stringify(payload ?? null) }),
    /** @type {(url: string, init?: {method?: string, headers?: object, body?: unknown}) => Promise<object>} */
    fetch: async (url, init) => {
      const body = init?.body === undefined || typeof init.body === "string" ? init?.body : JSON.stringify(init.body);
      const reply = send("fetch", { url: String(url), method: init?.method, headers: init?.headers, body });
      return {
        ok: reply.status >= 200 && reply.status < 300,
        status: reply.status,
        headers: { ...reply.headers, get: (/** @type {string} */ name) => reply.headers[name.toLowerCase()] ?? null },
        text: async () => reply.body,
        json: async () => JSON.parse(reply.body),
      };
    },
    state: {
      /** @type {(key: string) => Promise<unknown>} */
      get: async (key) => parse(send("get", { key }) ?? ""),
      /** @type {(key: string, value: unknown) => Promise<void>} */
      set: async (key, value) => void send("set", { key, value: JSON.stringify(value) }),
    },
  };
  return JSON.stringify(await handler({ ctx, input: parse(body), log }));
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
