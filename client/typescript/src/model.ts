/** Gates what passes between the Vercel AI SDK and a model. */
import type { LanguageModel } from "ai";
import { Inputs, withText } from "./inputs.js";
import type { Session } from "./session.js";

/** As much of the SDK's model specification as the gate needs. It is the same in versions 2 to 4. */
interface Model {
  doGenerate(options: Options): PromiseLike<{ content: Part[]; usage?: Usage; response?: object }>;
  doStream(options: Options): PromiseLike<{ stream: ReadableStream<Part> }>;
}
type Options = { prompt: { role: string; content: string | Part[] }[] };
type Part = { type: string; id?: string; text?: string; delta?: string; usage?: Usage };
type Usage = Partial<Record<"inputTokens" | "outputTokens", number | { total?: number }>>;

/** Returns the model with its inputs and outputs gated in the session, and its tokens counted. */
export function gateModel<M extends LanguageModel>(session: Session, languageModel: M): M {
  if (typeof languageModel === "string") throw new TypeError(`give a model object such as gateway("${languageModel}"), since a name cannot be gated`);
  const model = languageModel as unknown as Model;
  const inputs = new Inputs();

  async function gatePrompt(options: Options): Promise<Options> {
    const messages = options.prompt.map(({ role, content }) => ({ fromUser: role === "user", text: textOf(content, "\n") }));
    const texts = await inputs.gate(session, messages);
    const prompt = options.prompt.map((message, i) => (texts[i] === undefined ? message : { ...message, content: withText(message.content, texts[i]) }));
    return { ...options, prompt };
  }

  const gated: Model = {
    async doGenerate(options) {
      const result = await model.doGenerate(await gatePrompt(options));
      const said = textOf(result.content, "");
      const { text } = await session.output(said, tokensOf(result.usage));
      if (text === said || !said) return result;
      return { ...result, content: withText(result.content, text), response: { ...result.response, body: undefined } };
    },
    async doStream(options) {
      const [result, holdText] = await Promise.all([gatePrompt(options).then((checked) => model.doStream(checked)), session.readsOutput()]);
      return { ...result, stream: result.stream.pipeThrough(gateStream(session, holdText)) };
    },
  };

  // A model's getters may read its private fields, so they run on the model itself.
  return new Proxy(languageModel as object, {
    get: (target, key) => (key === "doGenerate" || key === "doStream" ? gated[key] : Reflect.get(target, key)),
  }) as M;
}

/** Holds back the calls, so that their turn's tokens are counted first, and the text too if a contract reads it. */
function gateStream(session: Session, holdText: boolean): TransformStream<Part, Part> {
  const held: Part[] = [];
  const isText = ({ type }: Part) => type.startsWith("text-") || type === "raw";
  let said = "";

  return new TransformStream({
    transform(part, stream) {
      if (part.type === "text-delta") said += part.delta;
      if (part.type === "finish" || part.type === "tool-call" || (held.length > 0 && !isText(part)) || (holdText && isText(part))) held.push(part);
      else stream.enqueue(part);
    },
    async flush(stream) {
      const finish = held.find(({ type }) => type === "finish");
      const { text } = await session.output(said, finish ? tokensOf(finish.usage) : 0);
      const replaced = said !== "" && text !== said;
      if (replaced) {
        const id = "proviso";
        for (const part of [{ type: "text-start", id }, { type: "text-delta", id, delta: holdText ? text : `\n\n${text}` }, { type: "text-end", id }]) stream.enqueue(part);
      }
      for (const part of held) if (!replaced || !isText(part)) stream.enqueue(part);
    },
  });
}

function textOf(content: string | Part[], separator: string): string {
  return typeof content === "string" ? content : content.flatMap(({ type, text }) => (type === "text" ? [text] : [])).join(separator);
}

function tokensOf(usage: Usage | undefined): number | null {
  const counts = [usage?.inputTokens, usage?.outputTokens].map((count) => (typeof count === "object" ? count?.total : count));
  return counts.some(Number.isFinite) ? counts.reduce<number>((sum, count) => sum + (count || 0), 0) : null;
}
