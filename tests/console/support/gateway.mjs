// A real `hookgate dev` on a free port, with a data folder of its own.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

export const KEY = "console-test-operator-key-0123456789";
const TOKEN = "console-test-hook-token";
export const PATIENCE_MS = 60_000;

export async function startGateway(peers, mappings = []) {
  const folder = await mkdtemp(join(tmpdir(), "hookgate-console-"));
  const config = {
    webhooks: { enabled: true, token: TOKEN, mappings },
    models: {
      balanced: { provider: "openai", model: "scripted", baseUrl: `${peers.url}/v1`, price: { input: 3, output: 15 } },
      smart: { provider: "openai", model: "retired", baseUrl: `${peers.url}/v1`, fallback: "balanced" },
    },
    agent: { mcpServers: [{ name: "ops", url: `${peers.url}/mcp`, tools: ["restart"], requireApproval: ["restart"] }] },
  };
  await writeFile(join(folder, "hookgate.json"), JSON.stringify(config));
  const binary = resolve(process.env.CARGO_TARGET_DIR ?? "target", "debug/hookgate");
  const child = spawn(binary, ["dev", "--config", "hookgate.json", "--listen", "127.0.0.1:0"], {
    cwd: folder,
    env: { HOOKGATE_ADMIN_KEY: KEY },
  });
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  const url = await new Promise((found, failed) => {
    createInterface(child.stdout).on("line", (line) => line.includes("listening on") && found(line.split(" ").at(-1)));
    child.on("error", failed).on("close", () => failed(new Error(`hookgate dev ended:\n${log}`)));
  });

  /** A string is sent as it is. */
  async function request(method, path, body, headers) {
    const response = await fetch(url + path, {
      method,
      headers: { "content-type": "application/json", ...headers },
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const runId = response.headers.get("x-golemcore-run-id");
    return { status: response.status, text, runId };
  }

  return {
    url,
    log: () => log,
    request,
    hook: (name, body, headers) =>
      request("POST", `/api/hooks/${name}`, body, { authorization: `Bearer ${TOKEN}`, ...headers }),
    async api(method, path, body, headers) {
      const { status, text } = await request(method, `/api/v1${path}`, body, { "x-api-key": KEY, ...headers });
      assert.ok(status < 300, `${method} ${path} answered ${status}: ${text}`);
      return text && JSON.parse(text);
    },
    async stop() {
      if (child.kill("SIGKILL")) await once(child, "close");
      await rm(folder, { recursive: true });
    },
  };
}

/** The first truthy value that `probe` gives. */
export async function eventually(probe) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(100)) {
    const value = await probe();
    if (value) return value;
  }
  assert.fail(`this never came true: ${probe}`);
}
