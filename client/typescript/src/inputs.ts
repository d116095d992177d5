/** What the adapters share: a conversation is sent whole at every step, and each input must count once. */
import type { Session } from "./session.js";

export interface Message {
  fromUser: boolean;
  text: string;
  /** Tells the message from another with the same words, where the framework has such an id. */
  id?: string | undefined;
}

const verdictsKept = 10_000;

/** Gates the inputs of conversations, and remembers what the model may read of each. */
export class Inputs {
  readonly #verdicts = new Map<string, string | undefined>();

  /** Returns, for each message, the text to put in its place, or undefined if it may stay. */
  async gate(session: Session, messages: Message[]): Promise<(string | undefined)[]> {
    const texts: (string | undefined)[] = [];
    const repeats = new Map<string, number>();
    for (const [i, { fromUser, text, id }] of messages.entries()) {
      if (!fromUser || !text) {
        texts.push(undefined);
        continue;
      }

      // The same words after the same message are told apart by how often that has happened.
      const place = JSON.stringify([text, id ?? messages[i - 1]?.text]);
      repeats.set(place, (repeats.get(place) ?? 0) + 1);
      texts.push(await this.#gateOnce(session, text, await digest(`${session.id} ${repeats.get(place)} ${place}`)));
    }
    return texts;
  }

  async #gateOnce(session: Session, text: string, id: string): Promise<string | undefined> {
    if (this.#verdicts.has(id)) return this.#verdicts.get(id);
    const outcome = await session.input(text, { id });
    const replacement = outcome.text === text ? undefined : outcome.text;
    if (!outcome.decision.failure) this.#verdicts.set(id, replacement);
    if (this.#verdicts.size > verdictsKept) this.#verdicts.delete(this.#verdicts.keys().next().value!);
    return replacement;
  }
}

async function digest(text: string): Promise<string> {
  const sum = new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)));
  return `input-${Array.from(sum.slice(0, 16), (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}

/** Returns content with one text in place of all its own. */
export function withText<Content extends string | { type: string }[]>(content: Content, text: string): Content {
  if (typeof content === "string") return text as Content;
  const first = content.findIndex(({ type }) => type === "text");
  return content.flatMap((part, i) => (i === first ? [{ type: "text", text }] : part.type === "text" ? [] : [part])) as Content;
}
