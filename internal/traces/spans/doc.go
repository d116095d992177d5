// Package spans is the three stages that turn the OpenTelemetry spans of agent
// frameworks into events. Each is a package below this one, and none reads a clock or does I/O.
//
//	ptrace.Traces ─ dialect.Reader ─► Batch, named ────────────────────────► assemble.Assembler ─► events
//	                              └─► Batch, unnamed ─► route.Waiting ─ named ─┘
//
// Package fact has what the stages pass to each other, and each stage imports no other.
// The tests in this folder drive all three, as a supervisor does.
//
// Every span gives events, is known to give none, or is unread. What is unread
// becomes an event with unknown parts, so no contract passes on it.
package spans
