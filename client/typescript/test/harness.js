// A real server, and the relay that plays the scenarios' faults.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { after } from "node:test";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const testdata = fileURLToPath(new URL("../../testdata/", import.meta.url));

async function listen(handler) {
  const listener = createServer(handler).listen(0, "127.0.0.1");
  await once(listener, "listening");
  const url = `http://127.0.0.1:${listener.address().port}`;
  return { url, close: () => listener.close().closeAllConnections() };
}

export async function unusedURL() {
  const { url, close } = await listen();
  close();
  return url;
}

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "proviso-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const server = await unusedURL();
const flags = ["--library", join(testdata, "library.yaml"), "--data", scratch(), "--listen", new URL(server).host];
const child = spawn(process.env.PROVISO_BIN ?? "proviso", ["up", ...flags], { stdio: ["ignore", "ignore", "inherit"] });
const exited = once(child, "exit");
after(() => (child.kill("SIGKILL"), exited));
for (let tries = 0; !(await fetch(`${server}/readyz`).catch(() => ({}))).ok; tries++) {
  if (tries > 1200 || child.exitCode !== null) throw new Error("proviso up did not become ready");
  await setTimeout(50);
}

const post = (url, body) => fetch(url, { method: "POST", body, headers: { "content-type": "application/json" } });

export async function startRelay() {
  const relay = await listen(async (request, response) => {
    const { step, sent } = relay;
    const url = server + request.url;
    const reply = async (answer) => response.writeHead(answer.status).end(await answer.text());
    if (request.method === "GET") {
      if (step.person) await post(`${url.split("?")[0]}/${step.person}`, '{"note":"call me first"}');
      return reply(await fetch(url));
    }
    const body = await text(request);
    const event = JSON.parse(body);
    const fault = step.fault?.on === event.kind && relay.faults++ < (step.fault.times ?? Infinity) ? step.fault : {};
    if (fault.hang) return;
    if (fault.status) return response.writeHead(fault.status).end(fault.body.replace("$ID", event.id));
    const answer = await post(url, body);
    sent.set(event.id, event.error ? "failed" : event.kind);
    step.meanwhile?.();
    return fault.lose ? response.destroy() : reply(answer);
  });
  relay.play = (step) => Object.assign(relay, { step, faults: 0, sent: new Map() });
  return relay.play({});
}
