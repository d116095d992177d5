// The token is kept for this tab alone, and sent as a header: there is no cookie for another site to ride on.
const tokenKey = "proviso.token";

export const token = {
  get: () => sessionStorage.getItem(tokenKey),
  /** @param {string | null} value */
  set: (value) => (value ? sessionStorage.setItem(tokenKey, value) : sessionStorage.removeItem(tokenKey)),
};

/**
 * Returns the text of a reply, or throws an error that has its status.
 * @param {string} path
 * @param {RequestInit} options
 */
export async function request(path, options = {}) {
  const headers = { "Content-Type": "application/json" };
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  const response = await fetch(`../v1/${path}`, { ...options, headers, cache: "no-store", signal: AbortSignal.timeout(15000) })
    .catch(() => { throw new Error("the server cannot be reached"); });
  const text = await response.text();
  if (response.ok) return text;
  const isJSON = response.headers.get("Content-Type") === "application/json";
  throw Object.assign(new Error(isJSON ? JSON.parse(text).error : `the server answered ${response.status}`), { status: response.status });
}

/** @param {string} path @param {Record<string, string | number>} query */
export async function get(path, query = {}) {
  return JSON.parse(await request(`${path}?${new URLSearchParams(query)}`));
}

/** @param {string} path @param {object} body */
export async function post(path, body) {
  return JSON.parse(await request(path, { method: "POST", body: JSON.stringify(body) }));
}

/**
 * Lists the waiting approvals, each with its arguments as indented text. They
 * are laid out from the reply's own tokens, because JSON.parse would round a
 * long number, and the approver must see exactly what will run.
 */
export async function approvals() {
  const approvalDepth = 3;
  let depth = 0, previous = "", args = null, rest = "";
  const newline = () => "\n" + "  ".repeat(depth - approvalDepth);
  for (const [piece] of (await request("approvals?limit=1000")).matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|\{\}|\[\]|[^\s"{}[\],:]+|\S/g)) {
    const opens = piece === "{" || piece === "[", closes = piece === "}" || piece === "]";
    depth += opens - closes;
    if (args === null) {
      rest += piece;
      if (piece === ":" && previous === '"args"' && depth === approvalDepth) args = "";
      previous = piece;
      continue;
    }
    if (opens || piece === ",") args += piece + newline();
    else if (closes) args += newline() + piece;
    else if (piece === ":") args += ": ";
    else args += piece.startsWith('"') ? JSON.stringify(JSON.parse(piece)) : piece;
    if (depth === approvalDepth) [rest, args] = [rest + JSON.stringify(args), null];
  }
  return JSON.parse(rest).approvals;
}
