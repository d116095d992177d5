import { get, post, request } from "./api.js";
import { ago, badge, card, contractLink, count, empty, fill, guardedButton, h, link, number, time } from "./dom.js";
import { refusals } from "./fleet.js";
import { stateOf } from "./sessions.js";

const keptSteps = 2000, laneCells = 120;
/** A first step this many milliseconds after the session began is not its first. */
const expiredAfter = 60_000;

/** Gives a step the value of every contract after it. Only a broken assumption, or a verdict, undoes a failure. */
function carry(step, before) {
  const moved = Object.entries(step.values ?? {}).filter(([id, value]) => !step.event || before.get(id) !== "idle" && (before.get(id) !== "fail" || value === "idle"));
  step.after = moved.length ? new Map([...before, ...moved]) : before;
  return step.after;
}

function explain(finding) {
  return h("div.finding",
    h("p", contractLink(finding.contract), h("span.muted", finding.severity, finding.shadow && ", shadow", finding.value !== "fail" && `, ${finding.value}`)),
    h("p", finding.message),
    h("ul.facts", { "aria-label": "Predicate values" }, (finding.because ?? []).map((fact) =>
      h("li", h("code", fact.predicate), h("b", { "data-holds": fact.holds }, fact.holds)))));
}

function stepItem(step, position) {
  return h("li.step", { tabindex: -1, "data-tone": step.action },
    h("span.muted.number", position), time(step.time), h("span", badge(step.action)),
    h("div.what",
      h("p", h("span.muted", step.kind), h("strong", step.tool), step.late && badge("late"), step.content && h("code.content", step.content)),
      step.findings?.length ? step.findings.map(explain) : step.message && h("p.muted", step.message),
      step.findings?.length && step.trace_id ? h("small.muted", `trace ${step.trace_id} · span ${step.span_id ?? ""}`) : null));
}

function lanes(contracts, steps) {
  const involved = (contract) => contract.value !== "active" || steps.some((step) => step.contracts?.includes(contract.id));
  const size = Math.ceil(steps.length / laneCells);
  const groups = Array.from({ length: size && Math.ceil(steps.length / size) }, (_, i) => steps.slice(i * size, (i + 1) * size));
  const cell = (id, group) => {
    const named = group.find((step) => step.contracts?.includes(id) && step.action !== "approval" && step.action !== "release");
    const value = group.at(-1).after.get(id) ?? "active", step = named ?? group[0];
    const title = `${step.position}. ${step.tool ?? step.kind ?? step.action}: ${named ? named.action : value}`;
    const onclick = () => step.item.focus();
    return named
      ? h("button", { title, "aria-label": title, "data-key": `${id} ${step.id}`, "data-tone": refusals.includes(named.action) ? named.action : value, onclick })
      : h("i", { title, "data-tone": value, onclick });
  };
  return contracts.toSorted((a, b) => involved(b) - involved(a)).map((contract) => h("div.lane",
    contractLink(contract.id), h("div.track", groups.map((group) => cell(contract.id, group))),
    h("span", { title: contract.reason }, badge(contract.value))));
}

/** @param {Record<string, string>} query @returns {import("./app.js").Page} */
export function sessionPage({ id = "" }) {
  const state = h("span.state"), facts = h("dl.card.summary"), hold = h("div"), unread = h("div.stack"), along = h("div.lanes"), list = h("ol.steps"), note = h("div");
  const key = h("div.legend", ["active", "fail", "idle", "unknown"].map((value) => h("span", h("span.dot", { "data-tone": value }), value)),
    h("span", h("span.dot.mark"), "refused or broken here"));
  const body = h("div.stack", hold, unread, facts, card("Contracts along the session", along, key), card("Timeline", h("div", note, list)));
  const element = h("div.page", h("div.title", h("h1", h("a.muted", { href: link("sessions") }, "Sessions"), h("span.muted", " / "), id), state));
  const path = `sessions/${encodeURIComponent(id)}`;
  let steps = [], values = new Map(), next = 0, seen = 0, reading = null, missing = null;

  async function readSteps() {
    for (;;) {
      const page = await get("timeline", { session: id, after: next });
      for (const step of page.steps) {
        values = carry(step, values);
        step.position = ++seen;
        step.item = list.appendChild(stepItem(step, seen));
        steps.push(step);
      }
      for (const old of steps.splice(0, Math.max(0, steps.length - keptSteps))) old.item.remove();
      next = page.next;
      missing?.remove();
      if (!body.isConnected) element.append(body);
      if (!page.more || !element.isConnected) return page.session;
    }
  }

  async function release(event) {
    await request(`${path}/release`, { method: "POST" }).catch((error) => event.target.replaceWith(h("span", { role: "alert" }, error.message)));
  }

  async function show(fleet) {
    const session = await readSteps();
    // A browser cannot ask for a path that ends in a dot or two, so those sessions go by their steps alone.
    const verdict = /^\.\.?$/.test(id) ? { contracts: [...values].map(([id, value]) => ({ id, value })) } : await get(path);
    const { caller } = await fleet.status;
    fill(state, badge(session.value), badge(stateOf(session)), caller.role === "operator" && stateOf(session) === "open" &&
      guardedButton("Hold", "Block every call of this session?", () => post("holds", { session: id })));
    fill(hold, session.held && h("div.notice", h("span", "This session is on hold, so its calls are blocked until an operator releases it."),
      caller.role === "operator" && h("button", { id: "release", onclick: release }, "Release")));
    fill(unread, (verdict.warnings ?? []).map((warning) => h("div.notice", h("span", warning))), (verdict.unread ?? []).map((cause) => h("div.notice",
      h("span", `Unread, ${count(cause.count, "time")}: ${cause.what}. To fix it, ${cause.fix}.`))));
    fill(facts, Object.entries({
      Agent: session.agent ? h("a", { href: link("", { agent: session.agent }) }, session.agent) : "none named",
      ...session.user && { User: h("a", { href: link("", { user: session.user }) }, session.user) },
      Started: new Date(session.first).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium" }), "Last event": ago(session.last),
      Calls: number(session.calls), Refusals: number(session.refusals), Violations: number(session.violations), Tokens: number(verdict.tokens),
    }).map(([name, value]) => h("div", h("dt", name), h("dd", value))));
    fill(along, lanes(verdict.contracts, steps));
    fill(note, seen === 0 && empty("No steps to show", "They appear within a moment, and are kept for as long as --keep-outputs says."),
      seen === steps.length && seen > 0 && Date.parse(steps[0].time) - Date.parse(session.first) > expiredAfter &&
        h("p.muted.aside", "The first steps are no longer kept, so a contract may have failed earlier than is shown."),
      seen > steps.length && h("p.muted.aside", `${count(seen - steps.length, "earlier step")} left out; `, h("code", "proviso sessions ID"), " prints them all."));
  }

  function showMissing(error) {
    if (error.status !== 404 && error.status !== 400) throw error;
    missing ??= element.appendChild(h("div.card", empty("No such session", "It may not have begun, have been forgotten, or belong to another tenant.")));
  }

  // Two refreshes at once would read the same page twice.
  const refresh = (fleet) => (reading ??= show(fleet).catch(showMissing).finally(() => { reading = null; }));
  return { title: "Session", element, refresh };
}
