// Everything on the page is built here, from elements and text nodes. No string is ever read as markup.

/**
 * Spells out the characters that could hide or reorder an agent's text.
 * @param {string} text
 */
export function visible(text) {
  return text.replace(/(?![\n\t])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]/gu, (c) => `\\u{${c.codePointAt(0).toString(16)}}`);
}

/** @param {unknown[]} children @returns {Node[]} */
function nodesOf(children) {
  return children.flat(Infinity).filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : document.createTextNode(visible(String(child)))));
}

/**
 * Makes an element. An attribute named on… is a listener, and one named --… a style variable.
 * @param {string} name a tag and its classes, such as "td.number"
 * @param {...unknown} children the first may be an object of attributes
 */
export function h(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key.startsWith("--")) element.style.setProperty(key, value);
    else if (value !== false && value !== undefined) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...nodesOf(children));
  return element;
}

/**
 * Replaces an element's content if it changed, and keeps the reader's focus and selection.
 * @param {HTMLElement} element
 * @param {...unknown} children
 */
export function fill(element, ...children) {
  const nodes = nodesOf(children);
  const old = element.childNodes;
  const selection = getSelection();
  if (nodes.length === old.length && nodes.every((node, i) => node.isEqualNode(old[i]))) return;
  if (!selection.isCollapsed && element.contains(selection.anchorNode)) return;
  const focused = element.contains(document.activeElement) && document.activeElement;
  element.replaceChildren(...nodes);
  const same = (other) => other.getAttribute("href") === focused.getAttribute("href") && other.dataset.key === focused.dataset.key;
  if (focused && focused !== element) [...element.querySelectorAll(focused.tagName)].find(same)?.focus({ preventScroll: true });
}

/** @param {string} page @param {Record<string, string>} query */
export function link(page, query = {}) {
  const text = new URLSearchParams(Object.entries(query).filter(([, value]) => value)).toString();
  return `#/${page}${text && "?"}${text}`;
}

/** @param {number} n */
export const number = (n = 0) => n.toLocaleString("en");

/** @param {number} n @param {string} noun */
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @param {string | number} at */
export const clock = (at) => new Date(at).toLocaleTimeString("en-GB");

/** @param {string} at */
export const time = (at) => h("time", { datetime: at, title: new Date(at).toString() }, clock(at));

/** @param {number} seconds */
export function duration(seconds) {
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= size) ?? [1, "s"];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}

/** @param {string} at */
export const ago = (at) => `${duration((Date.now() - Date.parse(at)) / 1000)} ago`;

/** @param {string} word an action, a value or a state, which also picks the colour */
export const badge = (word) => h("span.badge", { "data-tone": word }, word.replace("_", " "));

/** @param {string} id */
export const sessionLink = (id) => h("a.id", { href: link("session", { id }) }, id);

/** @param {string} id */
export const contractLink = (id) => h("a.contract", { href: link("contracts", { id }) }, id);

/** @param {string} title @param {...unknown} advice */
export const empty = (title, ...advice) => h("div.empty", h("strong", title), h("p", advice));

/** @param {string} title @param {HTMLElement} body @param {unknown} aside */
export const card = (title, body, aside = null) => h("section.card", h("div.card-head", h("h2", title), aside), body);

/**
 * A button that asks first, and shows what went wrong in its own place.
 * @param {string} label @param {string} question @param {() => Promise<unknown>} act
 */
export function guardedButton(label, question, act) {
  const onclick = (event) => confirm(visible(question)) &&
    act().catch((error) => event.target.replaceWith(h("span.complaint", { role: "alert" }, error.message)));
  return h("button", { onclick, "data-key": question }, label);
}

/** @param {string[]} columns a name that starts with # is of a number @param {unknown[][]} rows */
export function table(columns, rows) {
  const cell = (tag, i) => (columns[i].startsWith("#") ? `${tag}.number` : tag);
  return h("table",
    h("thead", h("tr", columns.map((name, i) => h(cell("th", i), { scope: "col" }, name.replace("#", ""))))),
    h("tbody", rows.map((row) => h("tr", row.map((value, i) => h(cell("td", i), value))))));
}
