// Every name that the released TypeScript client exports, used with its released
// type. It is compiled beside the package, and never run.
import { Client, GateError, Rejected, Unavailable } from "@proviso-agents/client";
import type { CallOptions, ClientOptions, Decision, GateEvent } from "@proviso-agents/client";
import type { Notice, Obligation, Outcome, Session, Verdict } from "@proviso-agents/client";
import { gate, gateModel, gateTools, Refused } from "@proviso-agents/client/ai";
import { gateMiddleware } from "@proviso-agents/client/langchain";
import type { LanguageModel, ToolSet } from "ai";
import type { AgentMiddleware } from "langchain";

declare function is<T>(value: T): void;

const options: ClientOptions = {
  server: "",
  token: "",
  agent: "",
  user: "",
  timeoutMs: 1,
  approvalWaitMs: 1,
  failOpen: true,
  log: (line: string) => is<string>(line),
  fetch,
};
is<Session>(new Client().session());
const session: Session = new Client(options).session("id", { depth: 1, user: "" });
is<string>(session.id);
is<(args: number, more: boolean) => Promise<Date | string>>(session.wrap("tool", (_args: number, _more: boolean) => new Date()));

const callOptions: CallOptions<number> = { callId: "", signal: AbortSignal.abort(), visible: (result: number) => result };
is<CallOptions>({});
is<Outcome<number>>(await session.call("tool", {}, async () => 1));
const outcome: Outcome<number> = await session.call("tool", {}, () => 1, callOptions);
is<Decision>(outcome.decision);
is<boolean[]>([outcome.refused, outcome.ran]);
is<number | undefined>(outcome.result);
is<Error | undefined>(outcome.error);
is<string | undefined>(outcome.prompt);
is<string>(outcome.text);
is<boolean | undefined>(outcome.redacted);

is<GateEvent[]>([{ kind: "return" }, { kind: "input" }, { kind: "output" }, { kind: "context" }, { kind: "end" }]);
const decision: Decision = await session.gate({
  kind: "call",
  id: "",
  tool: "",
  call_id: "",
  args: {},
  result: {},
  error: "",
  text: "",
  tokens: 1,
  tokens_unknown: true,
  set: { key: 1 },
  grant: [""],
  revoke: [""],
});
is<string>(decision.action);
is<string[]>(decision.contracts);
is<(string | undefined)[]>([decision.message, decision.redirect, decision.approval]);
is<Error | undefined>(decision.failure);
is<unknown>(decision.redacted);
is<number | undefined>(decision.retry_after);

is<Promise<Outcome<string>>[]>([session.input(""), session.output(""), session.output("", 1)]);
is<Promise<Outcome<string>>[]>([session.input("", { id: "" }), session.output("", null)]);
is<Promise<boolean>>(session.readsOutput());
is<Promise<void>[]>([session.context({}), session.context({ set: { key: 1 }, grant: [""], revoke: [""] })]);

for (const obligation of await session.owed()) {
  is<Obligation>(obligation);
  is<string[]>([obligation.contract, obligation.prompt]);
  is<boolean | undefined>(obligation.shadow);
}

is<AsyncGenerator<Notice>>(session.notices());
for await (const notice of session.notices({ after: 1, signal: AbortSignal.abort() })) {
  is<number>(notice.notice);
  is<string>(notice.type);
  is<(string | undefined)[]>([notice.action, notice.message]);
  is<string[] | undefined>(notice.contracts);
  is<unknown>(notice.anyOtherField);
}

type Value = "fail" | "active" | "idle" | "unknown";
is<Verdict>(await session.end());
const verdict: Verdict = await session.verdict();
is<string>(verdict.session);
is<Value[]>([verdict.agent, verdict.environment]);
is<number[]>([verdict.calls, verdict.tokens]);
is<{ id: string; value: Value; violations: { event: string }[] }[]>(verdict.contracts);
is<(boolean | undefined)[]>([verdict.ended, verdict.held]);

is<Error>(new GateError("reason"));
is<GateError[]>([new Unavailable("reason"), new Rejected(400, "reason")]);
is<boolean>(new Unavailable("reason", false).connected);
is<number>(new Rejected(400, "reason").status);

declare const tools: ToolSet;
is<ToolSet>(gateTools(session, tools));
declare const model: Exclude<LanguageModel, string>;
is<typeof model>(gateModel(session, model));
is<{ model: typeof model }>(gate(session, { model }));
is<{ model: typeof model; tools: ToolSet; prompt: string }>(gate(session, { model, tools, prompt: "" }));
is<Error>(new Refused(decision));
is<Decision>(new Refused(decision).decision);
is<AgentMiddleware[]>([gateMiddleware(session), gateMiddleware((_threadId: string) => session)]);
