/** The adapter for LangChain's createAgent. */
import { type AgentMiddleware, AIMessage, type BaseMessage, createMiddleware, HumanMessage, ToolMessage } from "langchain";
import { Inputs, withText } from "./inputs.js";
import type { Session } from "./session.js";

/**
 * Returns middleware that gates every input, output, call and result, and counts tokens. List it
 * last, so that no other middleware changes a call after it was checked. An agent that serves many
 * conversations gives a function from the thread id to the session.
 */
export function gateMiddleware(session: Session | ((threadId: string) => Session)): AgentMiddleware {
  const inputs = new Inputs();
  const sessionOf = (configurable?: Record<string, unknown>) => (typeof session === "function" ? session(threadOf(configurable)) : session);

  return createMiddleware({
    name: "Proviso",
    async wrapModelCall(request, handler) {
      const gated = sessionOf(request.runtime.configurable);
      const reply = await handler({ ...request, messages: await gateMessages(gated, inputs, request.messages) });
      // With a response format, the message comes beside the structured response.
      const message = AIMessage.isInstance(reply) ? reply : (reply as { messages?: BaseMessage[] }).messages?.find(AIMessage.isInstance);
      if (!message) return reply;

      const outcome = await gated.output(message.text, message.usage_metadata?.total_tokens ?? null);
      if (outcome.text === message.text || !message.text) return reply;
      const { id, tool_calls, usage_metadata } = message;
      return new AIMessage({ id, tool_calls, usage_metadata, content: withText(message.content, outcome.text) });
    },
    async wrapToolCall(request, handler) {
      const { name, args, id = "" } = request.toolCall;
      const run = async () => {
        const reply = await handler(request);
        if (ToolMessage.isInstance(reply) && reply.status === "error") throw new Error(reply.text);
        return reply;
      };
      const gated = sessionOf(request.runtime.configurable);
      const outcome = await gated.call(name, args, run, { callId: id, signal: request.runtime.signal, visible });
      if (outcome.error && isInterrupt(outcome.error)) throw outcome.error;
      const { result, prompt } = outcome;
      if (!result) {
        const status = outcome.redacted && !outcome.error ? "success" : "error";
        const blocks = status === "success" && !prompt && isBlocks(outcome.decision.redacted) ? outcome.decision.redacted : undefined;
        return new ToolMessage({ name, tool_call_id: id, content: blocks ?? outcome.text, status });
      }
      const message = messagesOf(result).at(-1);
      if (prompt && message) {
        const { content } = message;
        message.content = typeof content === "string" ? `${content}\n\n${prompt}` : [...content, { type: "text", text: prompt }];
        message.lc_kwargs["content"] = message.content; // what a checkpoint stores
      }
      return result;
    },
  });
}

const isBlocks = (value: unknown): value is { type: string }[] =>
  Array.isArray(value) && value.length > 0 && value.every((block) => ["text", "image", "image_url", "file"].includes(block?.type));

/** Returns the messages as the model may read them. A summary is not the user's word, so it is no input. */
async function gateMessages(session: Session, inputs: Inputs, messages: BaseMessage[]): Promise<BaseMessage[]> {
  const texts = await inputs.gate(
    session,
    messages.map((message) => ({
      fromUser: HumanMessage.isInstance(message) && message.additional_kwargs["lc_source"] !== "summarization",
      text: message.text,
      id: message.id,
    })),
  );
  return messages.map((message, i) =>
    texts[i] === undefined ? message : new HumanMessage({ id: message.id, content: withText(message.content, texts[i]) }),
  );
}

function threadOf(configurable: Record<string, unknown> | undefined): string {
  const thread = configurable?.["thread_id"];
  if (thread === undefined) throw new TypeError("nothing was run: Proviso needs configurable.thread_id to find the session");
  return String(thread);
}

/** A tool answers with a message, or with a command that updates the agent's state. */
function messagesOf(reply: object): ToolMessage[] {
  const messages = (reply as { update?: { messages?: unknown } }).update?.messages ?? reply;
  return [messages].flat().filter((message) => ToolMessage.isInstance(message));
}

function visible(reply: object): unknown {
  if (!ToolMessage.isInstance(reply)) return (reply as { update?: unknown }).update;
  // LangChain has already written an object as JSON, and contracts look for its fields.
  try {
    const text = reply.content as string;
    const value: unknown = JSON.parse(text);
    return typeof value === "object" && JSON.stringify(value) === text ? value : text;
  } catch {
    return reply.content;
  }
}

/** LangGraph pauses and hands off by throwing. */
const isInterrupt = (error: Error): boolean => "is_bubble_up" in error && error.is_bubble_up === true;
