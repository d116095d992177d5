import { get, token } from "./api.js";
import { chart, charted, findings, sum } from "./chart.js";
import { badge, card, contractLink, count, duration, empty, fill, h, link, number, sessionLink, table, time } from "./dom.js";

export const refusals = ["block", "escalate", "redirect", "suppress"];
export const violations = ["violation", "bypass", "failed"];
const decisions = ["pass", "shadow", ...refusals];
const ranked = 6;

/** @param {string} page @param {Record<string, string>} query */
export function rangePicker(page, query) {
  return h("div.segments", { role: "group", "aria-label": "Range of time" }, ["5m", "1h", "24h"].map((range) =>
    h("a", { id: `range-${range}`, href: link(page, { ...query, range }), "aria-current": range === (query.range || "1h") && "true" }, range)));
}

/** What each menu has offered, by token, so that choosing one agent does not hide the others. */
const offered = new Map();

/** A menu whose choices only grow, so that it does not change under the hand that holds it open. */
function filter(query, name, label) {
  const key = `${name} ${token.get()}`;
  const onchange = () => { location.hash = link("", { ...query, [name]: select.value }); };
  const select = h("select", { id: `filter-${name}`, "aria-label": `Filter by ${name}`, onchange }, h("option", { value: "" }, label));
  const offer = (values) => {
    for (const value of values) {
      if (value && ![...select.options].some((option) => option.value === value)) select.append(h("option", { value }, value));
    }
    select.value = query[name] ?? "";
    offered.set(key, [...select.options].map((option) => option.value));
  };
  offer([...offered.get(key) ?? [], query[name]]);
  return { select, offer };
}

function tile(label, value, note, tone, href) {
  return h(href ? "a.card.tile" : "div.card.tile", { href, "data-tone": value ? tone : false },
    h("span", label), h("strong", number(value)), h("small", note));
}

function ranking(tallies, query, name) {
  const top = tallies.filter((tally) => tally.findings).slice(0, ranked);
  if (!top.length) return empty("None", "Nothing was refused or broken in this range.");
  return h("ol.ranking", top.map((tally) => h("li", h("a", { href: tally.name ? link("", { ...query, [name]: tally.name }) : false },
    h("span.name", tally.name || "(no name)"),
    h("span.meter", findings.filter((action) => tally.counts[action]).map((action) =>
      h("i", { "data-tone": action, "--share": tally.counts[action] / top[0].findings, title: `${action}: ${number(tally.counts[action])}` }))),
    h("b", number(tally.findings))))));
}

function feedTable(entries, filtered) {
  if (!entries.length) {
    return empty("All quiet", filtered ? "Nothing recent matches these filters." : "Refusals, violations and approvals appear here as they happen.");
  }
  return table(["Time", "Action", "Session", "Tool", "Why"], entries.map((e) => [
    time(e.time), badge(e.action), e.session && sessionLink(e.session), h("code", e.tool ?? e.kind),
    h("span.why", { title: e.message }, (e.contracts ?? []).map(contractLink), h("span.muted", e.message)),
  ]));
}

function healthList({ partitions, sinks, fleet_wide: fleetWide }) {
  const toneOf = (p) => (!p.owner ? "fail" : p.lag > 1000 ? "escalate" : "ok");
  const owned = partitions.filter((p) => p.owner);
  const troubles = (s) => [s.waiting && `${number(s.waiting)} waiting for ${duration(s.lag_seconds)}`,
    s.rejected && `${number(s.rejected)} rejected`, s.lost && `${number(s.lost)} lost`, s.error].filter(Boolean).join(" · ");
  return h("ul.health",
    h("li", h("div", h("strong", "Partitions"), h("span.muted", `${owned.length} of ${partitions.length} up · lag ${number(Math.max(...partitions.map((p) => p.lag)))}`)),
      h("div.cells", partitions.map((p) =>
        h("span", { "data-tone": toneOf(p), title: p.owner ? `${p.owner}, ${count(p.lag, "message")} behind` : "No supervisor" }, p.partition)))),
    sinks.map((s) => h("li",
      h("div", h("strong", `Audit to ${s.sink}`, s.trail !== "default" && ` (${s.trail})`),
        fleetWide && h("span.muted", `${number(s.delivered)} delivered`), badge(s.state)),
      (s.state !== "ok" || s.rejected + s.lost > 0 || s.lag_seconds > 10) && h("small.complaint", troubles(s)))),
    sinks.length === 0 && h("li", h("div", h("strong", "Audit"), h("span.muted", "no sink; add ", h("code", "--audit-file")))));
}

function firstSteps() {
  return empty("No events in this range", "Point an agent at this server, or send one by hand:",
    h("pre", `curl ${location.origin}/v1/events -H 'Content-Type: application/json' \\\n  -d '{"session":"s1","kind":"call","tool":"read_file"}'`));
}

/** @param {Record<string, string>} query @returns {import("./app.js").Page} */
export function fleetPage(query) {
  const { range = "1h", agent = "", user = "", contract = "", action = "" } = query;
  const filtered = Boolean(agent || user || contract || action);
  const [agents, contracts, actions] = ["agent", "contract", "action"].map((name) => filter(query, name, `All ${name}s`));
  actions.offer([...charted, "approval", "hold", "release", "reset"]);
  const onchange = (event) => { location.hash = link("", { ...query, user: event.target.value }); };
  const users = h("input", { id: "filter-user", type: "search", value: user, placeholder: "All users", "aria-label": "Filter by user", size: 12, onchange });
  const tiles = h("div.tiles"), plot = h("div.plot"), legend = h("div.legend"), byContract = h("div"), byAgent = h("div"), health = h("div");
  const feed = h("div.feed", { tabindex: 0, role: "region", "aria-label": "Live feed" }), live = h("span.muted");
  const element = h("div.page",
    h("div.title", h("h1", "Fleet"), filtered && h("a", { href: link("", { range: query.range }) }, "Clear filters"),
      agents.select, users, contracts.select, actions.select, rangePicker("", query)),
    tiles,
    h("div.columns",
      h("div.stack", card("Decisions over time", plot, legend), card("Live feed", feed, live)),
      h("div.stack", card("Contracts with the most findings", byContract), card("Agents with the most findings", byAgent), card("Health", health))));

  async function showActivity(fleet) {
    const overview = await get("activity", { range, agent, user, contract, action });
    const totals = Object.fromEntries(charted.map((name) => [name, overview.buckets.reduce((total, counts) => total + sum(counts, [name]), 0)]));
    const decided = sum(totals, decisions), refused = sum(totals, refusals);
    agents.offer(overview.agents.map((tally) => tally.name).sort());
    contracts.offer(overview.contracts.map((tally) => tally.name).sort());
    if (sum(totals, charted)) fill(plot, chart(overview));
    else if (overview.loading) fill(plot, empty("Counting…", "Reading the fleet's recent outcomes."));
    else fill(plot, filtered ? empty("Nothing matches", "Clear a filter, or choose a longer range.") : firstSteps());
    fill(legend, overview.loading && h("span", "still counting…"), charted.filter((name) => totals[name]).map((name) =>
      h("a", { href: link("", { ...query, action: name }), title: number(totals[name]) }, h("span.dot", { "data-tone": name }), name)));
    fill(byContract, ranking(overview.contracts, query, "contract"));
    fill(byAgent, ranking(overview.agents, query, "agent"));
    const paused = feed.querySelector("table") && feed.matches(":hover, :focus-within");
    fill(live, paused ? "paused while you read" : "newest first");
    if (!paused) fill(feed, feedTable(overview.feed, filtered));
    const waiting = await fleet.approvals.catch(() => []);
    const oldest = waiting.length ? `the oldest for ${duration((Date.now() - Date.parse(waiting[0].requested)) / 1000)}` : "nothing to decide";
    fill(tiles,
      tile("Decisions", decided, totals.observed ? `and ${count(totals.observed, "event")} from spans` : `in the last ${range}`),
      tile("Refused", refused, decided ? `${(100 * refused / decided).toFixed(1)}% of decisions` : "stopped at the gate"),
      tile("Violations", sum(totals, violations), "in spans, by bypass or at the end", "fail"),
      tile("Waiting for approval", waiting.length, oldest, "escalate", link("approvals")));
  }

  const refresh = (fleet) => Promise.all([showActivity(fleet), fleet.status.then((status) => fill(health, healthList(status)))]);
  return { title: "Fleet", element, refresh };
}
