/** The adapter for LangChain's createAgent. */
import { type AgentMiddleware, createMiddleware, ToolMessage } from "langchain";
import type { Session } from "./session.js";

/**
 * Returns middleware that gates every tool call. List it last, so that no other
 * middleware changes a call after it was checked. An agent that serves many
 * conversations gives a function from the thread id to the session.
 */
export function gateMiddleware(session: Session | ((threadId: string) => Session)): AgentMiddleware {
  return createMiddleware({
    name: "Proviso",
    async wrapToolCall(request, handler) {
      const { name, args, id = "" } = request.toolCall;
      const run = async () => {
        const reply = await handler(request);
        if (ToolMessage.isInstance(reply) && reply.status === "error") throw new Error(reply.text);
        return reply;
      };
      const gated = typeof session === "function" ? session(threadOf(request.runtime.configurable)) : session;
      const outcome = await gated.call(name, args, run, { callId: id, signal: request.runtime.signal, visible });
      if (outcome.error && isInterrupt(outcome.error)) throw outcome.error;
      const { result, prompt } = outcome;
      if (!result) return new ToolMessage({ name, tool_call_id: id, content: outcome.text, status: "error" });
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

function threadOf(configurable: Record<string, unknown> | undefined): string {
  const thread = configurable?.["thread_id"];
  if (thread === undefined) throw new TypeError("the call was not run: it needs configurable.thread_id to find its session");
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
