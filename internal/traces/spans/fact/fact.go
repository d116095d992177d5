// Package fact holds what the stages of span reading pass to each other: the [Fact]
// that one span is reduced to, the [Batch] of one trace's facts, and their stored forms.
package fact

import (
	"encoding/binary"
	"encoding/hex"
	"strings"

	"github.com/proviso-agents/proviso/schemas"
)

// TraceID identifies a trace.
type TraceID [16]byte

func (id TraceID) String() string { return hex.EncodeToString(id[:]) }

// SpanID identifies a span within its trace. Zero is no span.
type SpanID uint64

func (id SpanID) String() string {
	var raw [8]byte
	var text [16]byte
	binary.BigEndian.PutUint64(raw[:], uint64(id))
	hex.Encode(text[:], raw[:])
	return string(text[:])
}

// Role is what a span stands for. The numbers are stored.
type Role uint8

// The roles.
const (
	// Plain spans only link others, and may carry hints.
	Plain Role = iota
	// Agent is one run of an agent.
	Agent
	// Model is one turn of a model.
	Model
	// Tool is one call of a tool.
	Tool
	// Phase is a part of the call that is its parent, and tells how that ended.
	Phase
	// Graph is a run whose steps are exported as its siblings, not its children.
	Graph
	// Claim is no span: it tells a waiting trace which session a span named.
	Claim
)

// State says how much of some content a span holds. The numbers are stored.
type State uint8

// The states.
const (
	// Missing content was not exported.
	Missing State = iota
	// Whole content can be relied on.
	Whole
	// Cut content was truncated.
	Cut
	// Redacted content was replaced by a placeholder.
	Redacted
	// Excerpt is well-formed and true, but leaves something out.
	Excerpt
	// Bare is the value of a tool's only argument, without its name.
	Bare
	// Elsewhere marks content that the emitter is known to put on a neighbouring span.
	Elsewhere
	// Absent says that there is no such content, as in a model turn that follows no new user message.
	Absent
)

// Content is text or JSON from a span.
type Content struct {
	State State
	Text  string
}

// Call is what one span says about a call of a tool.
type Call struct {
	Tool, ID     string
	Args, Result Content
	Error        string
	// Unflagged is as on an event. Formats 1 and 2 have none.
	Unflagged schemas.Unflagged
}

// Source is the kind of span that gave a [Hint]. The numbers are stored.
type Source uint8

// The sources.
const (
	// Asked is a call in a model's reply.
	Asked Source = iota
	// Dispatched is the call that a graph node was given to run.
	Dispatched
	// Answered is the outcome of a call, as it was reported to the model.
	Answered
	// Reported is a call with its outcome, as a model was told of both. Format 1 has no Reported hints.
	Reported
	// Implied is a call that a model's finish reason shows, and its reply does not. Format 1 has no Implied hints.
	Implied
	// Coded is a call in a program that a model wrote, which may never be reached. Formats 1 and 2 have no Coded hints.
	Coded
)

// Naming says how a span came by its session. Of those along a span's
// ancestry the greatest wins, and among equals the outermost. The numbers are stored.
type Naming uint8

// The namings.
const (
	// Settled needs no further look at the ancestors.
	Settled Naming = iota
	ByResource
	// ByTurn is a model's span, where some emitters put the id of the request.
	ByTurn
	BySpan
	ByOwnKey
)

// Hint is what a span says about a call that has a span of its own.
type Hint struct {
	Source Source
	Call
}

// Fact is what was understood from one span.
type Fact struct {
	Span, Parent SpanID
	// Start and End are in nanoseconds since 1970.
	Start, End int64
	Role       Role
	// Session is set on a Claim, and on a fact whose ancestors may yet overrule
	// it. Other facts have the session of their batch.
	Session string
	Naming  Naming
	Agent   string
	User    string
	// Emitter is a digest of the instrumentation's name.
	Emitter int
	// Suspect marks a span that only looks like its role. A call's Tool is then a guess.
	Suspect bool
	// WeakSuspect marks a suspect that counts only in a trace with other calls, turns or runs.
	WeakSuspect bool
	// Limit is the length, in characters, at which an attribute was cut without a mark.
	Limit int

	Call Call
	// NotRun gives the reason why a tool span stands for no call.
	NotRun string
	// Transport marks an MCP span, which may repeat the framework's span above it.
	Transport bool
	// Gated is the id of the event under which the gate passed this call.
	Gated string
	Hints []Hint

	Input, Output Content
	// Turn counts the user's messages in a model's input.
	Turn int
	// Doubtful says that Input may not be the user's.
	Doubtful bool
	// UserText is the end of a doubtful Input that is the user's all the same. Formats 1 and 2 have none.
	UserText string
	// Relayed is new text in the user's role that is not the user's. Formats 1 and 2 have none.
	Relayed Content
	// Tokens is a turn's count, or a run's total. Uncounted makes it a lower bound.
	Tokens    int64
	Uncounted bool
}

// GivesEvents reports whether the span can become events itself.
func (f *Fact) GivesEvents() bool { return f.Role == Agent || f.Role == Model || f.Role == Tool }

// Size is an upper bound of the fact's encoded length.
func (f *Fact) Size() int {
	size := 128 + len(f.User) + len(f.Session) + len(f.Agent) + len(f.NotRun) + len(f.Gated) + f.Call.Size() +
		len(f.Input.Text) + len(f.Output.Text) + len(f.UserText) + len(f.Relayed.Text)
	for i := range f.Hints {
		size += f.Hints[i].Size()
	}
	return size
}

// Size is an upper bound of the call's encoded length.
func (c *Call) Size() int {
	return 24 + len(c.Tool) + len(c.ID) + len(c.Args.Text) + len(c.Result.Text) + len(c.Error) + len(c.Unflagged)
}

// SpanKey identifies a span among those of all traces.
type SpanKey struct {
	Trace TraceID
	Span  SpanID
}

// Unexplained is the Error of a call that is only known to have failed.
const Unexplained = "the tool failed"

// Handoff is the NotRun of a span that passes the conversation to another agent.
const Handoff = "it is a handoff"

// IsAsked reports whether a hint is a call in a model's reply.
func IsAsked(h Hint) bool { return h.Source == Asked }

// NamesMayAgree reports whether two names may be one tool's. It allows for a missing
// name, and for a server's or a plugin's name before the tool's.
func NamesMayAgree(a, b string) bool {
	if len(a) < len(b) {
		a, b = b, a
	}
	prefix, isSuffix := strings.CutSuffix(strings.ToLower(a), strings.ToLower(b))
	return b == "" || isSuffix && (prefix == "" || strings.ContainsAny(prefix[len(prefix)-1:], "_-./:"))
}
