import { type Gate, newId } from "./gate.js";
import { GateError } from "./http.js";
import { type Decision, type GateEvent, type Notice, type Obligation, toJSON, toText, type Verdict } from "./wire.js";

export interface CallOptions<R = unknown> {
  /** The model's id for the call. The default is a random one. */
  callId?: string;
  /** Stops a wait for approval, and keeps a tool that has not started from running. */
  signal?: AbortSignal;
  /** Picks out of the result what the model will see. The default is all of it. */
  visible?: (result: R) => unknown;
}

/** What became of a call, an input or an output. */
export interface Outcome<R> {
  /** The last one made: on the call if it was refused, else on its return. */
  decision: Decision;
  /** The call was not run, or its result was withheld. */
  refused: boolean;
  /** The result or error is the redacted form, as plain JSON. With the option `visible`, only `text` holds it. */
  redacted?: boolean;
  ran: boolean;
  /** The tool's result or error. Both are absent after a refusal. */
  result?: R;
  error?: Error;
  prompt?: string;
  /** For the model: the refusal, or else the result or error followed by any prompt. */
  text: string;
}

const refusal = (decision: Decision, ran = false): Outcome<never> => ({
  decision,
  refused: true,
  ran,
  text: decision.message ?? "",
});

const isRedacted = (decision: Decision): boolean => decision.action === "suppress" && decision.redacted != null;

const notRun = (reason: string): Outcome<never> =>
  refusal({ action: "block", contracts: [], message: `The call was not run: ${reason}.` });

export const isStream = (value: unknown): value is AsyncIterable<unknown> =>
  typeof value === "object" && value !== null && Symbol.asyncIterator in value;

function snapshot(value: unknown): string | undefined {
  try {
    return toJSON(value);
  } catch {
    return undefined;
  }
}

/** One run of an agent. */
export class Session {
  readonly id: string;
  readonly #gate: Gate;

  constructor(gate: Gate) {
    this.id = gate.session;
    this.#gate = gate;
  }

  /** Returns a gated tool, which gives its result, or text for the model if there is a refusal or a prompt. */
  wrap<A, R, Rest extends unknown[]>(
    tool: string,
    run: (args: A, ...rest: Rest) => R | PromiseLike<R>,
  ): (args: A, ...rest: Rest) => Promise<R | string> {
    return async (args, ...rest) => {
      const outcome = await this.call(tool, args, () => run(args, ...rest));
      if (outcome.error) throw outcome.error;
      return outcome.refused || outcome.prompt ? outcome.text : (outcome.result as R);
    };
  }

  /** Gates a call, runs it if it passes, and gates its result. The promise does not reject. */
  async call<R>(
    tool: string,
    args: unknown,
    run: () => R | PromiseLike<R>,
    { callId, signal, visible }: CallOptions<R> = {},
  ): Promise<Outcome<R>> {
    const call: GateEvent = { kind: "call", tool, call_id: callId || newId() };
    const checked = snapshot(args ?? {});
    if (!checked?.startsWith("{")) return notRun("its arguments are not a JSON object");
    if (signal?.aborted) return notRun("it was cancelled");
    const asked = await this.#gate.decide({ ...call, args: JSON.parse(checked) }, signal);
    if (asked.action !== "pass") return refusal(asked);
    if (signal?.aborted || snapshot(args ?? {}) !== checked) {
      await this.#gate.abandon(call);
      return notRun(signal?.aborted ? "it was cancelled" : "its arguments changed while it was being checked");
    }

    const answer: GateEvent = { ...call, kind: "return" };
    let ending: Pick<Outcome<R>, "result" | "error" | "redacted">;
    try {
      const result = await run();
      if (isStream(result)) throw new TypeError(`${tool} returned a stream, which cannot be checked; read it first`);
      answer.result = (visible ? visible(result) : result) ?? null;
      ending = { result };
    } catch (error) {
      answer.error = toText(error) || "error";
      ending = { error: error instanceof Error ? error : new Error(answer.error) };
    }
    const decision = await this.#gate.decide(answer);
    if (isRedacted(decision) && answer.error) {
      answer.error = toText(decision.redacted);
      ending = { redacted: true, error: new Error(answer.error) };
    } else if (isRedacted(decision)) {
      answer.result = decision.redacted;
      ending = { redacted: true, result: visible ? undefined : (decision.redacted as R) };
    } else if (decision.action !== "pass") {
      return refusal(decision, true);
    }

    const prompt = (ending.redacted ? undefined : decision.message) ?? asked.message;
    const text = answer.error ? `Error: ${answer.error}` : toText(answer.result);
    return { decision, refused: false, ran: true, ...ending, prompt, text: prompt ? `${text}\n\n${prompt}` : text };
  }

  /** Sends one event, for code that cannot wrap its tools. Go ahead only if the action is "pass". */
  gate(event: GateEvent): Promise<Decision> {
    return this.#gate.decide(event.kind === "call" ? { call_id: newId(), ...event } : event);
  }

  /** Gates what the user gives the model. Use the outcome's `text`. Sent again under the same id, it counts once. */
  input(text: string, { id }: { id?: string } = {}): Promise<Outcome<string>> {
    return this.#say({ kind: "input", id, text });
  }

  /** Gates what the model said, with the tokens that the turn consumed, or null if they are not known. Use the outcome's `text`. */
  output(text: string, tokens: number | null = 0): Promise<Outcome<string>> {
    return this.#say(tokens === null ? { kind: "output", text, tokens_unknown: true } : { kind: "output", text, tokens });
  }

  /** Whether a contract may refuse the model's text, so that a stream of it must be held back until it has been gated. */
  readsOutput(): Promise<boolean> {
    return this.#gate.readsOutput();
  }

  /**
   * Follows what is announced to the session, in order and once, from the notice numbered `after`.
   * It rides out an outage, and ends with the loop or the signal. Throws Rejected.
   */
  notices({ after = 0, signal }: { after?: number; signal?: AbortSignal } = {}): AsyncGenerator<Notice> {
    return this.#gate.notices(after, signal);
  }

  /** Assigns context keys, and grants or revokes permissions. Rejects with a GateError. */
  async context({ set, grant, revoke }: Pick<GateEvent, "set" | "grant" | "revoke">): Promise<void> {
    const decision = await this.#record({ kind: "context", set, grant, revoke });
    if (decision.action !== "pass") throw new GateError(decision.message);
  }

  /** Lists the guarantees that would fail if the session ended now. Rejects with a GateError. */
  async owed(): Promise<Obligation[]> {
    return (await this.#gate.query("/owed", "owed"))["owed"] as Obligation[];
  }

  /** Returns the verdict as it stands. Rejects with a GateError. */
  async verdict(): Promise<Verdict> {
    return (await this.#gate.query("", "agent")) as unknown as Verdict;
  }

  /** Closes the session and returns its final verdict. Rejects with a GateError. */
  async end(): Promise<Verdict> {
    await this.#record({ kind: "end" });
    return this.verdict();
  }

  async #say(event: GateEvent & { text: string }): Promise<Outcome<string>> {
    const decision = await this.#gate.decide(event);
    if (isRedacted(decision)) {
      const text = toText(decision.redacted);
      return { decision, refused: false, redacted: true, ran: false, result: text, text };
    }
    if (decision.action !== "pass") return refusal(decision);
    return { decision, refused: false, ran: false, result: event.text, text: event.text };
  }

  async #record(event: GateEvent): Promise<Decision> {
    const decision = await this.#gate.decide(event);
    if (decision.failure) throw decision.failure;
    return decision;
  }
}
