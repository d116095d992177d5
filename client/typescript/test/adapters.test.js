import assert from "node:assert/strict";
import { test } from "node:test";
import { generateText, stepCountIs, tool as aiTool } from "ai";
import { MockLanguageModelV3 } from "ai/test";
import { createAgent, FakeToolCallingModel, tool as langchainTool } from "langchain";
import { z } from "zod";
import { gateTools } from "../dist/ai.js";
import { Client } from "../dist/index.js";
import { gateMiddleware } from "../dist/langchain.js";
import { server } from "./harness.js";

const client = new Client({ server, timeoutMs: 30_000 });
const schema = z.object({ order_id: z.number() });
// Each turn: the tool that the model calls, what it does, and what the model must then read.
const turns = [
  ["issue_refund", () => "refunded", /needs a policy check/],
  ["check_policy", () => ({ eligible: true }), /eligible/],
  ["issue_refund", () => "refunded", /refunded/],
  ["delete_record", () => "gone", /archive_record/],
  ["read_file", () => "PRIVATE KEY hunter2", /stay out/],
  ["read_mail", () => Promise.reject(new Error("PRIVATE KEY hunter2")), /stay out/],
  ["edit", () => ({ saved: true }), /saved[^]*run_tests/],
  ["run_tests", () => Promise.reject(new Error("2 tests failed")), /2 tests failed/],
];

function toolsBy(make) {
  const ran = [];
  const tools = Object.fromEntries(turns.map(([name, run]) => [name, make(name, () => (ran.push(name), run()))]));
  return { ran, tools };
}

async function check(session, ran, read) {
  assert.deepEqual(ran, ["check_policy", "issue_refund", "read_file", "read_mail", "edit", "run_tests"]);
  turns.forEach(([, , want], i) => assert.match(JSON.stringify(read[i]), want));
  assert.doesNotMatch(JSON.stringify(read), /hunter2/);
  const { agent, calls } = await session.end();
  assert.deepEqual([agent, calls], ["active", 6]);
}

test("Vercel AI SDK", async () => {
  const session = client.session();
  const { ran, tools } = toolsBy((_, execute) => aiTool({ inputSchema: schema, execute }));
  const { execute } = tools.read_file;
  tools.read_file.execute = async function* () {
    yield "reading";
    yield execute();
  };
  const model = new MockLanguageModelV3({
    doGenerate: async () => {
      const turn = model.doGenerateCalls.length - 1;
      const call = { type: "tool-call", toolCallId: `c${turn}`, toolName: turns[turn]?.[0], input: '{"order_id":7}' };
      return {
        content: [call.toolName ? call : { type: "text", text: "done" }],
        finishReason: { unified: call.toolName ? "tool-calls" : "stop" },
        usage: { inputTokens: {}, outputTokens: {} },
        warnings: [],
      };
    },
  });
  await generateText({ model, prompt: "refund 7", tools: gateTools(session, tools), stopWhen: stepCountIs(20) });
  await check(session, ran, model.doGenerateCalls.at(-1).prompt.filter(({ role }) => role === "tool"));
  assert.throws(() => gateTools(session, { remote: aiTool({ inputSchema: schema }) }), /cannot be gated/);
});

test("LangChain", async () => {
  const { ran, tools } = toolsBy((name, run) => langchainTool(run, { name, schema }));
  const toolCalls = [...turns.map(([name], i) => [{ name, args: { order_id: 7 }, id: `c${i}` }]), []];
  const agent = createAgent({
    model: new FakeToolCallingModel({ toolCalls }),
    tools: Object.values(tools),
    middleware: [gateMiddleware((thread) => client.session(thread))],
  });
  const { messages } = await agent.invoke({ messages: "refund 7" }, { configurable: { thread_id: "thread-1" } });
  await check(client.session("thread-1"), ran, messages.filter(({ type }) => type === "tool").map(({ content }) => content));
});
