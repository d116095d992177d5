/** The adapter for the Vercel AI SDK. */
import type { LanguageModel, Tool, ToolSet } from "ai";
import { gateModel } from "./model.js";
import { isStream, type Session } from "./session.js";
import { type Decision, toText } from "./wire.js";

/** The error of a refused call. The SDK gives its message to the model. */
export class Refused extends Error {
  constructor(readonly decision: Decision) {
    super(decision.message);
  }
}

export { gateModel };

/**
 * Returns the settings of generateText, streamText or an agent with the model and the tools gated.
 * The session then gets every input, output, token count, call and result.
 */
export function gate<Settings extends { model: LanguageModel; tools?: ToolSet }>(session: Session, settings: Settings): Settings {
  return { ...settings, model: gateModel(session, settings.model), tools: settings.tools && gateTools(session, settings.tools) };
}

// The SDK may convert one result more than once, so a prompt outlives its first use.
const promptsKept = 256;

/** Returns the tools, gated in the session. A tool that streams gives only its last value. */
export function gateTools<Tools extends ToolSet>(session: Session, tools: Tools): Tools {
  return Object.fromEntries(Object.entries(tools).map(([name, tool]) => [name, gateTool(session, name, tool as Tool)])) as Tools;
}

function gateTool(session: Session, name: string, tool: Tool): Tool {
  const execute = tool.execute?.bind(tool);
  if (!execute) throw new TypeError(`${name} has no execute function, so it cannot be gated; add it after gateTools`);
  const prompts = new Map<string, string>();
  const gated: Pick<Tool, "execute" | "toModelOutput"> = {
    async execute(input, options) {
      const { toolCallId: callId, abortSignal: signal } = options;
      const outcome = await session.call(name, input, () => lastValue(execute(input, options)), { callId, signal });
      if (outcome.refused) throw new Refused(outcome.decision);
      if (outcome.error) throw outcome.prompt ? new Error(outcome.text, { cause: outcome.error }) : outcome.error;
      prompts.delete(callId);
      if (outcome.prompt) prompts.set(callId, outcome.prompt);
      if (prompts.size > promptsKept) prompts.delete(prompts.keys().next().value!);
      return outcome.result;
    },
    async toModelOutput(options) {
      const value = options.output ?? null;
      const output = (await tool.toModelOutput?.(options)) ?? { type: typeof value === "string" ? "text" : "json", value };
      const prompt = prompts.get(options.toolCallId);
      if (!prompt || !("value" in output)) return output;
      if (output.type === "content") return { ...output, value: [...output.value, { type: "text", text: prompt }] };
      return { type: output.type.startsWith("error") ? "error-text" : "text", value: `${toText(output.value)}\n\n${prompt}` };
    },
  };
  return { ...tool, ...gated } as Tool;
}

async function lastValue(result: unknown): Promise<unknown> {
  if (!isStream(result)) return result;
  let last: unknown;
  for await (last of result);
  return last;
}
