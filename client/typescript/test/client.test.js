import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Client } from "../dist/index.js";
import { scratch, server, startRelay, testdata, unusedURL } from "./harness.js";

for (const scenario of JSON.parse(readFileSync(join(testdata, "scenarios.json"))).scenarios) {
  test(scenario.name, async (t) => {
    const relay = await startRelay();
    t.after(relay.close);
    let logged = "";
    const session = new Client({
      server: scenario.down ? await unusedURL() : relay.url,
      timeoutMs: scenario.timeout_ms ?? 30_000,
      approvalWaitMs: scenario.approval_wait_ms,
      failOpen: scenario.fail_open,
      log: (line) => (logged += line),
    }).session(scenario.name);
    for (const step of scenario.steps) {
      relay.play(step);
      let runs = 0;
      const run = () => {
        runs++;
        if (step.throws) throw new Error(step.throws);
        return step.repeat ? step.result.repeat(step.repeat) : step.result;
      };
      const got = await {
        call: () => session.call(step.tool, step.args, run),
        input: () => session.input(step.say),
        output: () => session.output(step.say, 3),
        context: () => session.context(step).then(() => ({ text: "" })),
        owed: () => session.owed().then((owed) => ({ text: JSON.stringify(owed) })),
        end: () => session.end().then(({ agent, calls }) => ({ text: `${agent} ${calls}` })),
      }[step.do]();
      const about = `${JSON.stringify(step)} gave ${got.text.slice(0, 300)}`;
      assert.deepEqual([got.decision?.action, got.ran ?? false, runs], [step.action, step.ran ?? false, step.ran ? 1 : 0], about);
      assert.ok(got.text.includes(step.text ?? "") && logged.includes(step.logged ?? ""), about);
      if (step.hidden) assert.ok(!JSON.stringify(got).includes(step.hidden) && !got.error, about);
      if (step.sent) assert.deepEqual([...relay.sent.values()], step.sent, about);
    }
  });
}

test("text is found in any kind of result", async () => {
  const session = new Client({ server, timeoutMs: 30_000 }).session();
  const secret = "PRIVATE KEY";
  for (const result of [Buffer.from(secret), new Set([secret]), new Map([["k", secret]]), [new Error(secret), 1n]]) {
    assert.match(await session.wrap("read_file", () => result)({}), /stay out/);
  }
  assert.deepEqual(await session.wrap("read_file", ({ n }) => [n])({ n: 1 }), [1]);
  await assert.rejects(session.wrap("read_file", () => new Blob([secret]).stream())({}), /cannot be checked/);
});

test("a call that is changed or cancelled after its check is reported as failed", async (t) => {
  const relay = await startRelay();
  t.after(relay.close);
  const session = new Client({ server: relay.url, timeoutMs: 30_000 }).session();
  const [args, abort] = [{ n: 1 }, new AbortController()];
  for (const meanwhile of [() => (args.n = 2), () => abort.abort()]) {
    relay.play({ meanwhile });
    assert.equal((await session.call("t", args, () => {}, { signal: abort.signal })).ran, false);
    assert.deepEqual([...relay.sent.values()], ["call", "failed"]);
  }
});

test("the package runs outside the checkout, with no dependency", () => {
  const cwd = scratch();
  const run = (...command) =>
    execFileSync(command[0], command.slice(1), { cwd, encoding: "utf8", env: { ...process.env, PROVISO_SERVER: server } });
  writeFileSync(join(cwd, "package.json"), "{}");
  const archive = run("npm", "pack", "--silent", "--ignore-scripts", join(testdata, "../typescript")).trim();
  assert.match(run("npm", "install", "--offline", "--no-audit", archive), /added 1 package/);
  const program = `import { Client } from "@proviso-agents/client"; import "@proviso-agents/client/ai";
    console.log(await new Client().session().wrap("delete_record", process.exit)({}))`;
  assert.match(run("node", "--input-type=module", "-e", program), /archive_record/);
});
