import { request } from "./api.js";
import { ago, badge, contractLink, duration, empty, fill, h, sessionLink } from "./dom.js";

/** A card stays where it is once decided, so that a second click cannot land on the next call. */
function approvalCard(approval, mayDecide) {
  const note = h("input", { placeholder: "Note for the audit record and the agent (optional)", "aria-label": "Note", maxlength: 1000 });
  const complaint = h("span.complaint", { role: "alert" }), age = h("span.muted"), footer = h("div.decide", { tabindex: -1 });
  let settled = false;

  function settle(...words) {
    const hadFocus = footer.contains(document.activeElement);
    settled = true;
    element.classList.add("settled");
    footer.replaceChildren(h("span.state", { role: "status" }, words));
    if (hadFocus) footer.focus();
  }

  const decide = (verb) => async () => {
    try {
      const reply = JSON.parse(await request(`approvals/${encodeURIComponent(approval.id)}/${verb}`, { method: "POST", body: JSON.stringify({ note: note.value }) }));
      settle(badge(reply.status), `by ${reply.decided_by}`);
    } catch (error) {
      fill(complaint, error.message);
    }
  };

  fill(footer, mayDecide
    ? [note, complaint, h("button.deny", { onclick: decide("deny") }, "Deny"), h("button.primary.approve", { onclick: decide("approve") }, "Approve once")]
    : h("span.muted", "Deciding needs a token with the role approver."));
  const element = h("article.card.approval", { "aria-label": `Approval ${approval.id}` },
    h("div.heading", h("h2", approval.tool), h("span.muted", approval.agent && `by ${approval.agent} `, approval.user && `for ${approval.user} `, "in"),
      sessionLink(approval.session), approval.tenant && h("span.muted", `of tenant ${approval.tenant}`), age),
    h("p", approval.message),
    h("pre", approval.args ?? "The arguments were not captured."),
    h("small", h("span.muted", "Approving waives "), approval.contracts.map(contractLink)),
    footer);

  function update(waiting) {
    if (!waiting && !settled) settle("No longer waiting: someone else decided it, or it expired.");
    fill(age, `asked ${ago(approval.requested)}`, waiting && ` · expires in ${duration((Date.parse(approval.expires) - Date.now()) / 1000)}`);
  }
  return { element, update };
}

/** @returns {import("./app.js").Page} */
export function approvalsPage() {
  const cards = new Map(), list = h("div.stack"), none = h("div");

  async function refresh(fleet) {
    const [waiting, { caller }] = await Promise.all([fleet.approvals, fleet.status]);
    for (const approval of waiting.filter(({ id }) => !cards.has(id))) {
      cards.set(approval.id, approvalCard(approval, caller.role !== "viewer"));
      list.append(cards.get(approval.id).element);
    }
    const ids = new Set(waiting.map(({ id }) => id));
    for (const [id, { update }] of cards) update(ids.has(id));
    fill(none, cards.size === 0 &&
      h("div.card", empty("No call is waiting", "A call waits here when a contract with ", h("code", "on_violation: escalate"), " objects to it.")));
  }

  const about = h("span.muted", "An approval lets one call through, with exactly these arguments.");
  return { title: "Approvals", element: h("div.page.narrow", h("div.title", h("h1", "Approvals"), about), list, none), refresh };
}
