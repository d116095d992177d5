import { Gate, newId, type Settings } from "./gate.js";
import { Transport } from "./http.js";
import { Session } from "./session.js";

export interface ClientOptions {
  /** The gate's URL. The default is PROVISO_SERVER, or http://127.0.0.1:4318. */
  server?: string;
  /** A bearer token. The default is PROVISO_TOKEN. */
  token?: string;
  /** The agent's name in its events. A token that is bound to a name supplies it. */
  agent?: string;
  /** The person for whom the agent acts, unless a session names another. A token that is bound to a user supplies it. */
  user?: string;
  /** Bounds one decision, retries included. The default is 5000. */
  timeoutMs?: number;
  /** How long an escalated call waits for a person. The default is not at all. */
  approvalWaitMs?: number;
  /** Passes an event, and logs it, when the gate is Unavailable. */
  failOpen?: boolean;
  /** The default is console.warn. */
  log?: (line: string) => void;
  fetch?: typeof fetch;
}

/** Reaches one gate. */
export class Client {
  readonly #settings: Settings;

  constructor(options: ClientOptions = {}) {
    const env: Record<string, string | undefined> = globalThis.process?.env ?? {};
    const { agent, user, timeoutMs = 5000, approvalWaitMs = 0, log = console.warn } = options;
    if (!(timeoutMs > 0 && timeoutMs <= 2 ** 30)) throw new RangeError("timeoutMs must be from 1 to 2^30");
    const transport = new Transport(
      options.server || env["PROVISO_SERVER"] || "http://127.0.0.1:4318",
      (options.token ?? env["PROVISO_TOKEN"] ?? "").trim(),
      options.fetch ?? fetch,
    );
    this.#settings = { transport, agent, user, timeoutMs, approvalWaitMs, log, failOpen: options.failOpen === true };
  }

  /** Returns the session with this id, or a new one. A sub-agent gives its delegation depth. */
  session(id?: string, { depth = 0, user }: { depth?: number; user?: string } = {}): Session {
    // fetch resolves these as paths however they are escaped.
    if (id === "." || id === "..") throw new RangeError(`a session cannot be named "${id}"`);
    return new Session(new Gate({ ...this.#settings, user: user || this.#settings.user }, id || newId(), depth));
  }
}
