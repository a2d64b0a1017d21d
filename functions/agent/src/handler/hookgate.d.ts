// What a hookgate handler gets. Keep this file beside your handlers, and begin each one so:
//
//   /** @type {import("hookgate").Handler} */
//   export default async ({ ctx, input, log }) => { … };

declare var console: Console;
interface Console {
  log(...values: any[]): void;
  debug(...values: any[]): void;
  info(...values: any[]): void;
  warn(...values: any[]): void;
  error(...values: any[]): void;
}

declare module "hookgate" {
  /** A string that it returns is the run's response, and any other value its output. */
  export type Handler<Input = any> = (given: { ctx: Context<Input>; input: Input; log: Log }) => any;

  /** Adds a line to the run. */
  export type Log = Console["log"] & Pick<Console, "log" | "debug" | "info" | "warn" | "error">;

  /** The result of each call is stored. After a pause the handler runs again from the top, and gets the same results. */
  export interface Context<Input = any> {
    /** The decoded body of the last arrival. */
    input: Input;
    /** All of the run's arrivals, oldest first. */
    arrivals: Arrival<Input>[];

    /** Asks the agent. Gives text, or with a `schema` a value that matches it. */
    agent(prompt: string, options?: AgentOptions): Promise<string>;
    agent(prompt: string, options: AgentOptions & { schema: object }): Promise<any>;
    agent(options: AgentOptions & { prompt: string }): Promise<string>;
    agent(options: AgentOptions & { prompt: string; json: object }): Promise<any>;
    /** Asks a person, and gives the object that the request is resolved with. Throws if it is cancelled. */
    ask(question: string): Promise<Record<string, any>>;
    /** The same, or null if nobody has answered in time. */
    ask(question: string, options: { timeoutSeconds: number }): Promise<Record<string, any> | null>;
    /** Publishes an event, and gives its id. */
    emit(type: string, payload?: unknown): Promise<string>;
    /** With a `connection`, `url` is a path below its `baseUrl`. */
    fetch(url: string, init?: Init): Promise<Response>;
    /** Runs an automation. Gives its output, or throws its error. */
    invoke(name: string, input?: unknown): Promise<any>;
    /** This hook's earlier runs, newest first. */
    runs: {
      last(options?: { status?: Status }): Promise<Run | null>;
      list(options?: { limit?: number; status?: Status }): Promise<Run[]>;
    };
    /** Up to 30 days. */
    sleep(seconds: number): Promise<void>;
    /** JSON values that belong to this hook. */
    state: {
      get(key: string): Promise<any>;
      set(key: string, value: unknown): Promise<void>;
      delete(key: string): Promise<void>;
    };
    /** Calls one of the hook's tools, such as `ops.status`. Gives its structured result, or else its text. */
    tool(name: string, args?: object): Promise<any>;
    /** The payload of the next such event, or null after the timeout. `when` is a filter such as `@.id == 7`. */
    waitForEvent(type: string, options?: { when?: string; timeoutSeconds?: number }): Promise<any>;
  }

  export interface Arrival<Body = any> {
    id: string;
    event: string | null;
    deliveryId: string | null;
    /** In milliseconds since 1970. */
    receivedAt: number;
    headers: Record<string, string>;
    body: Body;
  }

  export interface AgentOptions {
    /** What a stranger wrote. It reaches the model as outside data. */
    data?: unknown;
    /** A tier, such as `smart`. */
    model?: string;
  }

  export interface Init {
    connection?: string;
    method?: string;
    headers?: Record<string, string>;
    /** What is no string is sent as JSON. */
    body?: unknown;
  }

  export interface Response {
    ok: boolean;
    status: number;
    headers: { get(name: string): string | null };
    text(): Promise<string>;
    json(): Promise<any>;
  }

  export type Status = "queued" | "running" | "waiting" | "completed" | "failed" | "cancelled";

  export interface Run {
    id: string;
    status: Status;
    /** What its handler returned. */
    output: any;
    error: string | null;
    createdAt: number;
  }
}
