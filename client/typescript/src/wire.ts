/** An event, less what the session fills in. */
export interface GateEvent {
  kind: "call" | "return" | "input" | "output" | "context" | "end";
  id?: string;
  tool?: string;
  call_id?: string;
  args?: unknown;
  result?: unknown;
  error?: string;
  text?: string;
  tokens?: number;
  /** The model did not say how many tokens the output cost. */
  tokens_unknown?: boolean;
  set?: Record<string, unknown>;
  grant?: string[];
  revoke?: string[];
}

/** The answer to one event. Any action but "pass" is a refusal. */
export interface Decision {
  action: string;
  contracts: string[];
  /** For the model: the refusal, or on a pass a prompt for the next call. */
  message?: string;
  redirect?: string;
  approval?: string;
  /** With "suppress": the content less its secrets, in its own shape. The event was recorded in this form. */
  redacted?: unknown;
  /** Seconds after which the same call would pass, if waiting is enough. */
  retry_after?: number;
  /** Why the gate gave no answer, when this decision is the client's own. */
  failure?: Error;
}

/** A guarantee that would fail if the session ended now. */
export interface Obligation {
  contract: string;
  prompt: string;
  shadow?: boolean;
}

/** Something announced to a session: a refusal, a violation seen in spans, an approval or a verdict. */
export interface Notice {
  /** Counts the session's notices from 1. */
  notice: number;
  type: string;
  action?: string;
  contracts?: string[];
  message?: string;
  [field: string]: unknown;
}

type Value = "fail" | "active" | "idle" | "unknown";

export interface Verdict {
  session: string;
  agent: Value;
  environment: Value;
  calls: number;
  tokens: number;
  contracts: { id: string; value: Value; violations: { event: string }[] }[];
  ended?: boolean;
  held?: boolean;
}

/** Like JSON.stringify, but keeps the text and numbers that it would drop or disguise. */
export function toJSON(value: unknown): string {
  return JSON.stringify(value ?? null, function (this: Record<string, unknown>, key, item: unknown) {
    const original = this[key]; // before its own toJSON
    if (original instanceof Uint8Array || original instanceof ArrayBuffer) return new TextDecoder().decode(original);
    if (typeof item === "bigint" || (typeof item === "number" && !Number.isFinite(item))) return String(item);
    if (item instanceof Map) return Object.fromEntries(item);
    if (item instanceof Set) return [...item];
    return item instanceof Error ? { ...item, message: item.message } : item;
  });
}

export function toText(value: unknown): string {
  if (value instanceof Error) return value.message || value.name;
  try {
    return typeof value === "string" ? value : (toJSON(value) ?? String(value));
  } catch {
    return String(value);
  }
}
