// Changes to the `webhooks` part of the config, which never overwrite someone else's.

import { ApiError, call } from "./api.js";

export async function openConfig() {
  const { body, etag } = await call("GET", "/config");
  /** @type {Config} */
  const config = body;
  /** @param {Values} change */
  async function save(change) {
    try {
      await call("PUT", "/config", { ...config, webhooks: { ...config.webhooks, ...change } }, { "if-match": etag });
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 412)) throw error;
      throw new Error(
        "Nothing was saved: the config changed after this page opened. Reload, then repeat your change.",
        {
          cause: error,
        },
      );
    }
  }
  return { webhooks: config.webhooks, save };
}

/** How a mapping checks its callers: `bearer`, `hmac`, `scheme` or a provider. @param {Values} mapping @returns {string} */
export const senderOf = (mapping) => mapping.provider ?? (mapping.scheme ? "scheme" : (mapping.authMode ?? "bearer"));
