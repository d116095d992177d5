import { toText } from "./wire.js";

/** The gate did not do what was asked. */
export class GateError extends Error {}

/** A timeout, a failed connection, a 5xx status or a reply that cannot be read. */
export class Unavailable extends GateError {
  constructor(
    reason: string,
    readonly connected = true,
  ) {
    super(`the gate is unavailable: ${reason}`);
  }
}

/** The request was malformed, not permitted, too large or too frequent. */
export class Rejected extends GateError {
  constructor(
    readonly status: number,
    reason: string,
  ) {
    super(`the gate answered ${status}: ${reason}`);
  }
}

export type Reply = Record<string, unknown>;

export const unreadable = (): Error => new Unavailable("its reply cannot be read");

export const transient = (error: unknown): boolean =>
  error instanceof Unavailable || (error instanceof Rejected && error.status === 429);

export const pause = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

/** Repeats an attempt, which is given the time left, while the gate is unavailable or busy. */
export async function retry<T>(timeoutMs: number, attempt: (leftMs: number) => Promise<T>): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (const ms of [50, 200, 800]) {
    try {
      return await attempt(deadline - performance.now());
    } catch (error) {
      if (!transient(error) || performance.now() + ms >= deadline) throw error;
    }
    await pause(ms);
  }
  return attempt(deadline - performance.now());
}

// The gate writes to a stream of notices every 15 s, so a longer silence is a lost connection.
const longestSilenceMs = 60_000;

export class Transport {
  readonly #server: string;
  readonly #headers: Record<string, string> = { "content-type": "application/json" };
  readonly #fetch: typeof fetch;

  constructor(server: string, token: string, send: typeof fetch) {
    // Each of these would look like an outage, which failOpen passes.
    if (!/^https?:\/\/[^@]+$/.test(server) || !URL.canParse(server)) {
      throw new TypeError(`the server ${JSON.stringify(server)} is not a URL such as http://127.0.0.1:4318`);
    }
    if (/[^!-~]/.test(token)) throw new TypeError("the token holds a space or a character that is not printable ASCII");
    this.#server = server.replace(/\/+$/, "");
    this.#fetch = send;
    if (token) this.#headers["authorization"] = `Bearer ${token}`;
  }

  /** POSTs the body, or GETs without one, and returns the reply's JSON object. */
  async request(path: string, body: string | undefined, timeoutMs: number, signal?: AbortSignal): Promise<Reply> {
    const timeout = AbortSignal.timeout(Math.max(1, Math.ceil(timeoutMs)));
    const method = body === undefined ? "GET" : "POST";
    const response = await this.#open(path, { method, body, signal: signal ? AbortSignal.any([signal, timeout]) : timeout });
    const reply = (await response.json().catch(() => null)) as Reply | null;
    if (reply === null || typeof reply !== "object") throw unreadable();
    return reply;
  }

  /** Yields the server-sent events after the one with this id. The gate writes each on one line. */
  async *follow(path: string, lastId: number, signal?: AbortSignal): AsyncGenerator<Reply> {
    const stop = new AbortController();
    const stopped = signal ? AbortSignal.any([signal, stop.signal]) : stop.signal;
    let silence = setTimeout(() => stop.abort(), longestSilenceMs);
    try {
      const response = await this.#open(path, { signal: stopped }, { "last-event-id": String(lastId) });
      let rest = "";
      for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
        clearTimeout(silence);
        silence = setTimeout(() => stop.abort(), longestSilenceMs);
        const lines = (rest + text).split("\n");
        rest = lines.pop()!;
        for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice(5)) as Reply;
      }
    } catch (error) {
      throw error instanceof GateError ? error : new Unavailable(toText(error));
    } finally {
      clearTimeout(silence);
      stop.abort();
    }
  }

  /** Returns a response whose status is 200. */
  async #open(path: string, init: RequestInit, headers: Record<string, string> = {}): Promise<Response> {
    const send = this.#fetch;
    let response: Response;
    try {
      response = await send(this.#server + path, { ...init, headers: { ...this.#headers, ...headers }, redirect: "manual" });
    } catch (error) {
      const cause = (error as { cause?: { code?: string } }).cause;
      throw new Unavailable(toText(cause ?? error), cause?.code !== "ECONNREFUSED" && cause?.code !== "ENOTFOUND");
    }
    if (response.status === 200) return response;

    const reply = (await response.json().catch(() => null)) as Reply | null;
    const rejection = new Rejected(response.status, String(reply?.["error"] ?? ""));
    throw response.status >= 300 && response.status < 500 ? rejection : new Unavailable(rejection.message);
  }
}
