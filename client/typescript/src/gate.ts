import { pause, Rejected, type Reply, retry, transient, type Transport, Unavailable, unreadable } from "./http.js";
import { type Decision, type GateEvent, type Notice, toJSON, toText } from "./wire.js";

export interface Settings {
  transport: Transport;
  agent: string | undefined;
  user: string | undefined;
  timeoutMs: number;
  approvalWaitMs: number;
  failOpen: boolean;
  log: (line: string) => void;
}

// The gate closes the connection on a larger event, which could pass for an outage.
const maxEventBytes = 16 << 20;
const reportTimeoutMs = 1000;
const longestPollMs = 25_000;
const reconnectPauseMs = 500;
const unchecked: Partial<Record<GateEvent["kind"], string>> = {
  call: "The call was not run, because Proviso could not check it",
  return: "The tool ran, but its result is withheld because Proviso could not check it",
};

export const newId = (): string => crypto.randomUUID();

/** One session's exchange with the gate: retries, approvals, and what to do without an answer. */
export class Gate {
  readonly #unreported: GateEvent[] = [];

  constructor(
    private readonly settings: Settings,
    readonly session: string,
    private readonly depth: number,
  ) {}

  /** Returns a decision that is safe to act on, whether or not the gate answers. */
  async decide(event: GateEvent, signal?: AbortSignal): Promise<Decision> {
    await this.#report();
    const decision = await this.#decide({ ...event, id: event.id ?? newId() }, this.settings.failOpen);
    if (decision.action !== "escalate" || !decision.approval) return decision;
    const { status, note } = await this.#awaitApproval(decision.approval, signal);
    if (status === "approved") return this.#decide({ ...event, id: newId() }, false);
    if (status !== "denied" && status !== "expired") return decision;
    const message = `The call needs a person's approval, and the request was ${status}. Do not repeat it.`;
    return { ...decision, message: status === "denied" && note ? `${message} Their note: ${toText(note)}` : message };
  }

  /** Reports as failed a call that passed, or may have, and will not run. */
  async abandon({ tool, call_id }: GateEvent): Promise<void> {
    this.#unreported.push({ kind: "return", id: newId(), tool, call_id, error: "the call was not run" });
    await this.#report();
  }

  async query(suffix: string, key: string): Promise<Reply> {
    await this.#report();
    return retry(this.settings.timeoutMs, async (leftMs) => {
      const path = `/v1/sessions/${encodeURIComponent(this.session)}${suffix}`;
      const reply = await this.settings.transport.request(path, undefined, leftMs);
      if (!reply[key]) throw unreadable();
      return reply;
    });
  }

  /** Whether a contract may refuse the model's text. Without an answer it is taken that one may. */
  async readsOutput(): Promise<boolean> {
    const profile = await this.settings.transport.request("/v1/profile", "{}", this.settings.timeoutMs).catch((): Reply => ({}));
    return profile["reads_output"] !== false;
  }

  async *notices(after: number, signal?: AbortSignal): AsyncGenerator<Notice> {
    for (let last = after; !signal?.aborted; await pause(reconnectPauseMs)) {
      try {
        for await (const reply of this.settings.transport.follow(`/v1/sessions/${encodeURIComponent(this.session)}/events`, last, signal)) {
          const notice = reply as Notice;
          if (notice.notice > last) yield notice;
          last = Math.max(last, notice.notice);
        }
      } catch (error) {
        if (!transient(error)) throw error;
      }
    }
  }

  async #decide(event: GateEvent, failOpen: boolean): Promise<Decision> {
    let mayHavePassed = false;
    try {
      const body = this.#encode(event);
      return await retry(this.settings.timeoutMs, (leftMs) =>
        this.#send(event, body, leftMs).catch((error: unknown) => {
          mayHavePassed ||= error instanceof Unavailable && error.connected;
          throw error;
        }),
      );
    } catch (error) {
      const failure = error instanceof Error ? error : new Error(toText(error));
      const about = toJSON({ session: this.session, kind: event.kind, tool: event.tool, error: failure.message });
      if (failOpen && error instanceof Unavailable) {
        this.settings.log(`proviso: failing open, the event goes ahead unchecked ${about}`);
        return { action: "pass", contracts: [], failure };
      }
      this.settings.log(`proviso: no decision, so the event is refused ${about}`);
      if (event.kind === "call" && mayHavePassed) await this.abandon(event);
      const message = `${unchecked[event.kind] ?? "Withheld, because Proviso could not check it"}: ${failure.message}`;
      return { action: event.kind === "call" ? "block" : "suppress", contracts: [], message, failure };
    }
  }

  #encode(event: GateEvent): string {
    const { agent, user } = this.settings;
    const body = toJSON({ session: this.session, agent, user: user || undefined, depth: this.depth, ...event });
    if (body.length > maxEventBytes / 3 && new Blob([body]).size > maxEventBytes) {
      throw new Rejected(413, "the event is larger than 16 MiB");
    }
    return body;
  }

  async #send({ id }: GateEvent, body: string, timeoutMs: number): Promise<Decision> {
    const reply = await this.settings.transport.request("/v1/events", body, timeoutMs);
    const { action, event, message } = reply;
    if (!action || typeof action !== "string" || event !== id) throw unreadable();
    const fallback = action === "pass" ? undefined : `Refused by Proviso (${action}).`;
    return { contracts: [], ...reply, action, message: message ? String(message) : fallback };
  }

  /** Sends the unreported failures. Those that do not arrive go again before the next event. */
  async #report(): Promise<void> {
    const deadline = performance.now() + Math.min(reportTimeoutMs, this.settings.timeoutMs);
    for (let event; (event = this.#unreported.shift()); ) {
      try {
        await this.#send(event, this.#encode(event), deadline - performance.now());
      } catch (error) {
        if (transient(error)) return void this.#unreported.unshift(event);
      }
    }
  }

  async #awaitApproval(id: string, signal?: AbortSignal): Promise<Reply> {
    const { approvalWaitMs, timeoutMs, transport } = this.settings;
    const deadline = performance.now() + approvalWaitMs;
    for (let left = approvalWaitMs; left > 0 && !signal?.aborted; left = deadline - performance.now()) {
      const wait = Math.ceil(Math.min(left, longestPollMs));
      try {
        const path = `/v1/approvals/${encodeURIComponent(id)}?wait=${wait}ms`;
        const approval = await transport.request(path, undefined, wait + timeoutMs, signal);
        if (approval["status"] !== "pending") return approval;
      } catch (error) {
        if (!transient(error)) break;
      }
      await pause(200);
    }
    return { status: "pending" };
  }
}
