import { get } from "./api.js";
import { ago, badge, count, empty, fill, h, link, number, sessionLink, table } from "./dom.js";

const pageSize = 50;

/** @param {{held?: boolean, ended?: boolean}} session */
export const stateOf = (session) => (session.ended ? "ended" : session.held ? "held" : "open");

/** @param {Record<string, string>} query @returns {import("./app.js").Page} */
export function sessionsPage({ prefix = "", after = "" }) {
  const list = h("div.card.scrolls"), pager = h("div.pager"), total = h("span.muted");
  let asked = 0;

  async function show() {
    const turn = ++asked;
    const { sessions } = await get("sessions", { prefix, after, limit: pageSize + 1 });
    if (turn !== asked) return;
    const shown = sessions.slice(0, pageSize);
    const tally = (n) => (n ? h("b", number(n)) : h("span.muted", "0"));
    fill(list, shown.length === 0
      ? empty(prefix ? "No session's id starts with that" : "No sessions yet", "A session begins with an agent's first event or span.")
      : table(["Session", "Agent", "User", "Verdict", "State", "#Calls", "#Refusals", "#Violations", "#Last event"], shown.map((s) => [
        sessionLink(s.session), s.agent, s.user, badge(s.value), stateOf(s) === "held" ? badge("held") : h("span.muted", stateOf(s)),
        number(s.calls), tally(s.refusals), tally(s.violations), h("time", { datetime: s.last, title: s.last }, ago(s.last)),
      ])));
    fill(pager, after && h("a.button", { href: link("sessions", { prefix }) }, "First page"),
      sessions.length > pageSize && h("a.button", { href: link("sessions", { prefix, after: shown.at(-1).session }) }, "Next page"));
  }

  const oninput = (event) => {
    [prefix, after] = [event.target.value, ""];
    history.replaceState(null, "", link("sessions", { prefix }));
    show().catch(() => {}); // The next refresh reports it.
  };
  const search = h("input", { id: "search", type: "search", value: prefix, autofocus: true, placeholder: "Start of a session's id", "aria-label": "Find a session", oninput });
  const showTotal = (status) => fill(total, status.fleet_wide && `${count(status.partitions.reduce((n, p) => n + p.sessions, 0), "session")} in the fleet`);
  return {
    title: "Sessions",
    element: h("div.page", h("div.title", h("h1", "Sessions"), total, search), list, pager),
    refresh: (fleet) => Promise.all([show(), fleet.status.then(showTotal)]),
  };
}
