import { get } from "./api.js";
import { sum } from "./chart.js";
import { badge, count, empty, fill, h, link, number } from "./dom.js";
import { rangePicker, refusals, violations } from "./fleet.js";

function contractCard(contract, counts, query) {
  const figure = (label, n) => h("a.figure", { href: link("", { contract: contract.id, range: query.range }), "data-key": label },
    h(n ? "strong" : "strong.muted", number(n)), h("span.muted", label));
  const formula = (label, text) => text && [h("dt", label), h("dd", h("code", text))];
  return h("article.card.contract-card", { "aria-current": contract.id === query.id && "true" },
    h("div",
      h("div.heading", h("h2", contract.id), contract.shadow ? badge("shadow") : badge(contract.on_violation),
        contract.redirect && h("span.muted", "to ", h("code", contract.redirect)), h("span.muted", `${contract.severity} severity`)),
      contract.description && h("p", contract.description),
      h("dl.formulas", h("dt", "In English"), h("dd", contract.english), formula("Assume", contract.assume), formula("Guarantee", contract.guarantee))),
    contract.shadow ? figure("would refuse", sum(counts, ["shadow"])) : figure("refused", sum(counts, refusals)),
    figure("violations", sum(counts, violations)));
}

/** @param {Record<string, string>} query @returns {import("./app.js").Page} */
export function contractsPage(query) {
  const list = h("div.stack"), about = h("span.muted");

  async function refresh() {
    const [{ library, contracts }, overview] = await Promise.all([get("contracts"), get("activity", { range: query.range || "1h" })]);
    const counts = new Map(overview.contracts.map((tally) => [tally.name, tally.counts]));
    const first = !list.hasChildNodes();
    fill(about, `${count(contracts.length, "contract")} in `, h("code", { title: library }, library.slice(0, 19)), overview.loading && " · still counting…");
    fill(list, contracts.length === 0 && h("div.card", empty("The library has no contracts", "Every event passes.")),
      contracts.map((contract) => contractCard(contract, counts.get(contract.id) ?? {}, query)));
    if (first) list.querySelector("[aria-current]")?.scrollIntoView({ block: "center" });
  }

  return { title: "Contracts", element: h("div.page", h("div.title", h("h1", "Contracts"), about, rangePicker("contracts", query)), list), refresh };
}
