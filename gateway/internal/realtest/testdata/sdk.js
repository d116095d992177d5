// An agent on the SDK that the first argument names. It prints the tools that it ran, and the model's last words.
import assert from "node:assert/strict";
import { z } from "zod";

// Node's fetch does not heed the proxy variables.
const send = globalThis.fetch;
globalThis.fetch = (target, init) => (assert.equal(new URL(target.url ?? target).hostname, "127.0.0.1"), send(target, init));

const [sdk, mode] = process.argv.slice(2);
const streamed = mode === "streamed";
const ran = [];
const results = { check: "eligible", read: "PRIVATE KEY hunter2", wipe: "wiped" };
const names = Object.keys(results);
const run = (name) => (ran.push(name), results[name]);
const parameters = { type: "object", properties: {} };
const prompt = "Tidy up.";

async function aiSDK(model) {
  const { generateText, stepCountIs, streamText, tool } = await import("ai");
  const tools = Object.fromEntries(names.map((name) => [name, tool({ inputSchema: z.object({}), execute: () => run(name) })]));
  const settings = { model, prompt, tools, stopWhen: stepCountIs(9), maxOutputTokens: 99 };
  return (streamed ? streamText(settings) : await generateText(settings)).text;
}

const agents = {
  async "openai-chat"() {
    const { OpenAI } = await import("openai");
    const tools = names.map((name) => ({ type: "function", function: { name, parameters, function: () => run(name) } }));
    return new OpenAI().chat.completions.runTools({ model: "m", stream: streamed, tools, messages: [{ role: "user", content: prompt }] }).finalContent();
  },
  async "openai-responses"() {
    const { responses } = new (await import("openai")).OpenAI();
    const request = { model: "m", input: prompt, tools: names.map((name) => ({ type: "function", name, parameters })) };
    for (;;) {
      const response = await (streamed ? responses.stream(request).finalResponse() : responses.create(request));
      const calls = response.output.filter(({ type }) => type === "function_call");
      if (calls.length === 0) return response.output.at(-1).content[0].text;
      request.previous_response_id = response.id;
      request.input = calls.map(({ call_id, name }) => ({ type: "function_call_output", call_id, output: run(name) }));
    }
  },
  async anthropic() {
    const { messages } = new (await import("@anthropic-ai/sdk")).Anthropic();
    const request = { model: "m", max_tokens: 99, messages: [{ role: "user", content: prompt }], tools: names.map((name) => ({ name, input_schema: parameters })) };
    for (;;) {
      const { content } = await (streamed ? messages.stream(request).finalMessage() : messages.create(request));
      const calls = content.filter(({ type }) => type === "tool_use");
      if (calls.length === 0) return content.at(-1).text;
      const answers = calls.map(({ id, name }) => ({ type: "tool_result", tool_use_id: id, content: run(name) }));
      request.messages.push({ role: "assistant", content }, { role: "user", content: answers });
    }
  },
  "ai-chat": async () => aiSDK((await import("@ai-sdk/openai")).openai.chat("m")),
  "ai-responses": async () => aiSDK((await import("@ai-sdk/openai")).openai.responses("m")),
  "ai-anthropic": async () => aiSDK((await import("@ai-sdk/anthropic")).createAnthropic({ baseURL: process.env.OPENAI_BASE_URL })("m")),
  async langchain() {
    const [{ createAgent, tool }, { ChatOpenAI }] = await Promise.all([import("langchain"), import("@langchain/openai")]);
    const tools = names.map((name) => tool(() => run(name), { name, schema: z.object({}) }));
    const agent = createAgent({ model: new ChatOpenAI({ model: "m" }), tools });
    let last;
    for await (const [kind, state] of await agent.stream({ messages: prompt }, { streamMode: streamed ? ["values", "messages"] : ["values"] })) {
      if (kind === "values") last = state.messages.at(-1);
    }
    return last.text;
  },
};

assert.ok(agents[sdk], `no agent for ${sdk}`);
const text = await agents[sdk]();
console.log(ran.join(), text);
