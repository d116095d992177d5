import { get, post } from "./api.js";
import { ago, card, contractLink, empty, fill, guardedButton, h, link, table } from "./dom.js";

/** @param {{scope: string, name?: string, tenant?: string}} hold */
const requestOf = ({ scope, name, tenant }) => (name ? { [scope]: name, tenant } : { all: true, tenant });

/** @param {{scope: string, name?: string, tenant?: string}} hold */
const whatIs = ({ scope, name, tenant }) => (scope === "fleet" ? "the whole fleet" : `${scope} ${name ?? tenant}`);

/** @param {object[]} holds @param {boolean} mayAct */
function holdsTable(holds, mayAct) {
  if (!holds.length) return empty("Nothing is on hold", "A hold blocks every call of a session, a user, an agent or the fleet.");
  return table(["Held", "Tenant", "Since", "By", "Note", ""], holds.map((hold) => [
    whatIs(hold), hold.tenant, ago(hold.since), hold.by, hold.note,
    mayAct && guardedButton("Release", `Release ${whatIs(hold)}?`, () => post("holds/release", requestOf(hold))),
  ]));
}

function holdForm() {
  const scope = h("select", { id: "hold-scope", "aria-label": "What to hold" }, ["user", "agent", "session"].map((value) => h("option", { value }, value)));
  const name = h("input", { id: "hold-name", required: true, placeholder: "Name", "aria-label": "Name" });
  const complaint = h("span.complaint", { role: "alert" });
  const onsubmit = (event) => {
    event.preventDefault();
    post("holds", { [scope.value]: name.value }).then(() => { name.value = ""; return ""; }, (error) => error.message).then((text) => fill(complaint, text));
  };
  return h("div.decide", complaint, h("form.decide", { onsubmit }, scope, name, h("button", { id: "hold" }, "Hold")),
    guardedButton("Hold everything", "Block every call, until you release it?", () => post("holds", { all: true })));
}

/** @param {{usage: object[], complete: boolean}} report @param {boolean} mayAct */
function usageTable({ usage, complete }, mayAct) {
  if (!usage.length) return empty("Nothing is spent", "Contracts with ", h("code", "across: user"), ", agent or tenant appear here once they are used.");
  const row = ({ contract, across, owner, key, quantity, used, limit }) => {
    const whose = owner ? { [across]: owner } : {};
    return [
      contractLink(contract), owner ? h("a", { href: link("usage", whose) }, `${across} ${owner}`) : "the tenant", key,
      limit && h("meter", { max: limit, value: used, high: 0.8 * limit, optimum: 0 }), used, limit, h("span.muted", quantity),
      mayAct && guardedButton("Reset", `Forget what ${owner ?? "the tenant"} has spent of ${contract} ${key ?? ""}?`,
        () => post("usage/reset", { contract, key, ...whose })),
    ];
  };
  return [table(["Contract", "Whose", "Key", "Spent", "#Used", "#Limit", "Of", ""], usage.map(row)),
    !complete && h("p.muted.aside", "There are more. Search for a user to see theirs.")];
}

/** @param {Record<string, string>} query @returns {import("./app.js").Page} */
export function usagePage({ user = "", agent = "" }) {
  const holds = h("div.scrolls"), limits = h("div.scrolls"), form = holdForm();
  const onchange = (event) => { location.hash = link("usage", { user: event.target.value }); };
  const search = h("input", { id: "usage-user", type: "search", value: user, placeholder: "A user's name", "aria-label": "Find a user", onchange });
  let surveying = null;

  async function refresh(fleet) {
    const mayAct = (await fleet.status).caller.role === "operator";
    form.hidden = !mayAct;
    fill(holds, holdsTable(await fleet.holds, mayAct));
    await (surveying ??= get("usage", { user, agent }).then((report) => fill(limits, usageTable(report, mayAct))).finally(() => { surveying = null; }));
  }

  form.hidden = true;
  const element = h("div.page", h("div.title", h("h1", "Limits and holds"), (user || agent) && h("a", { href: link("usage") }, "Show all"), search),
    h("div.stack", card("Holds", holds, form), card("Shared limits, the most spent first", limits)));
  return { title: "Limits and holds", element, refresh };
}
