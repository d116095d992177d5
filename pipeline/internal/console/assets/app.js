// The frame: it routes, refreshes the page that is open, and asks for a token when the server wants one.
import { approvals, get, token } from "./api.js";
import { approvalsPage } from "./approvals.js";
import { contractsPage } from "./contracts.js";
import { count, fill, h } from "./dom.js";
import { fleetPage } from "./fleet.js";
import { sessionPage } from "./session.js";
import { sessionsPage } from "./sessions.js";
import { usagePage } from "./usage.js";

/**
 * @typedef {object} Fleet what every page may use, read at each refresh
 * @property {Promise<object>} status
 * @property {Promise<object[]>} approvals
 * @property {Promise<object[]>} holds
 *
 * @typedef {object} Page
 * @property {string} title
 * @property {HTMLElement} element
 * @property {(fleet: Fleet) => Promise<void>} refresh
 */

const refreshEvery = 2000;
const pages = new Map(Object.entries({
  fleet: fleetPage, sessions: sessionsPage, session: sessionPage, contracts: contractsPage, approvals: approvalsPage, usage: usagePage,
}));
const $ = (selector) => document.querySelector(selector);

/** @type {Page | null} */
let page = null;
let pageName = "", timer = 0;

function route() {
  const [, path, search] = location.hash.match(/^#?\/?([^?]*)\??(.*)/);
  const name = pages.has(path) ? path : "fleet";
  const focused = name === pageName && document.activeElement.id;
  page = pages.get(name)(Object.fromEntries(new URLSearchParams(search)));
  document.title = `${page.title} · Proviso`;
  $("main").replaceChildren(page.element);
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.dataset.pages.split(" ").includes(name) ? "page" : null;
  if (pageName) (focused && document.getElementById(focused) || $("[autofocus]") || $("main")).focus({ preventScroll: true });
  if (name !== pageName) scrollTo(0, 0);
  pageName = name;
  refresh();
}

async function refresh() {
  clearTimeout(timer);
  const shown = page;
  if (!shown) return;
  const fleet = { status: get("status"), approvals: approvals(), holds: get("holds").then((reply) => reply.holds) };
  const results = await Promise.allSettled([fleet.status.then(showStatus), fleet.approvals.then(showWaiting), fleet.holds.then(showHolds), shown.refresh(fleet)]);
  if (shown !== page) return;
  const failure = results.find((result) => result.reason)?.reason;
  if (failure?.status === 401 || failure?.status === 403) return signIn(token.get() || failure.status === 403 ? failure.message : "");
  $("#trouble").hidden = !failure;
  if (failure) fill($("#trouble"), `What is shown may be out of date: ${failure.message}. Still trying.`);
  if (results[0].reason) showHealth("fail", "Not connected");
  clearTimeout(timer);
  if (!document.hidden) timer = setTimeout(refresh, refreshEvery);
}

/** @param {string} tone @param {string} text */
function showHealth(tone, text) {
  fill($("#health"), h("span.dot", { "data-tone": tone }), text);
}

function showStatus({ caller, partitions, sinks }) {
  const orphans = partitions.filter((p) => !p.owner).length;
  const unwell = sinks.filter((s) => s.state !== "ok").length;
  if (orphans) showHealth("fail", `${count(orphans, "partition")} down`);
  else if (unwell) showHealth("escalate", `${count(unwell, "sink")} not delivering`);
  else showHealth("ok", "Healthy");
  fill($("#caller"), token.get() && [caller.name, caller.role, caller.tenant].filter(Boolean).join(" · "));
  $("#sign-out").hidden = !token.get();
}

/** @param {object[]} waiting */
function showWaiting(waiting) {
  fill($("#waiting"), waiting.length);
  $("#waiting").hidden = waiting.length === 0;
}

/** @param {object[]} holds */
function showHolds(holds) {
  const everything = holds.some((hold) => hold.scope === "fleet" || hold.scope === "tenant");
  fill($("#on-hold"), h("a", { href: "#/usage" }, everything ? "Every call is on hold." : `Calls are blocked by ${count(holds.length, "hold")}.`));
  $("#on-hold").hidden = holds.length === 0;
}

/** @param {string} complaint */
function signIn(complaint) {
  page = null;
  token.set(null);
  for (const part of ["#trouble", "#on-hold", "#sign-out", "#waiting"]) $(part).hidden = true;
  for (const part of ["#health", "#caller"]) $(part).replaceChildren();
  const input = h("input", { id: "token", type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  const onsubmit = (event) => {
    event.preventDefault();
    token.set(input.value.trim());
    route();
  };
  $("main").replaceChildren(h("form.card.sign-in", { onsubmit },
    h("h1", "Sign in"),
    h("p.muted", "Use a token with the role viewer, approver or operator, from ", h("code", "proviso token create"), "."),
    h("label", { for: "token" }, "Token"), input,
    complaint && h("p.complaint", { role: "alert" }, complaint),
    h("button.primary", "Sign in")));
  input.focus();
}

let lastKey = "";

/** @param {KeyboardEvent} event */
function shortcut(event) {
  if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  const target = event.key === "/" ? "sessions" : lastKey === "g" ? { f: "", s: "sessions", c: "contracts", a: "approvals", u: "usage" }[event.key] : undefined;
  lastKey = event.key;
  if (target === undefined) return;
  event.preventDefault();
  location.hash = `#/${target}`;
  $("[autofocus]")?.focus();
}

const root = document.documentElement;
root.dataset.theme = localStorage.getItem("proviso.theme") ?? "";
$("#theme").onclick = () => {
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "light" : "dark";
  localStorage.setItem("proviso.theme", root.dataset.theme);
};
$("#skip").onclick = () => $("main").focus();
$("#sign-out").onclick = () => signIn("");
addEventListener("hashchange", route);
addEventListener("keydown", shortcut);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
route();
