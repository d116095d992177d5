/**
 * Gate an LLM agent's tools with Proviso. Without a decision a tool does not
 * run, unless the client was made with `failOpen`.
 */
export { Client, type ClientOptions } from "./client.js";
export { GateError, Rejected, Unavailable } from "./http.js";
export type { CallOptions, Outcome, Session } from "./session.js";
export type { Decision, GateEvent, Notice, Obligation, Verdict } from "./wire.js";
