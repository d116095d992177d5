// Package session is what a partition knows of each session: its state, the
// stored form of that, and the cache of the sessions that spoke lately.
package session

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/answers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/holds"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/waitline"
)

// Session is everything that a partition knows of one session.
type Session struct {
	// Key is the session's in the store.
	Key        string
	Tenant, ID string
	// Agent and User are the first that were named.
	Agent, User string
	// Opener names the first agent's token that spoke.
	Opener string

	// Log times: the first record, the latest event, the first gated call, the latest spans, the timer.
	First, Last, GatedSince, LastSpans, Timer int64
	Events, Refusals, Violations, Late        int64

	// Ended repeats the monitor's word, so that timers need not restore the monitor.
	Ended bool
	// ClosedSoftly says that the session reopens if it speaks again.
	ClosedSoftly bool
	// GatesInput and GatesOutput say that the gate sees such events, so spans of them are repeats.
	GatesInput, GatesOutput bool

	// HeldBy names the contracts whose violation in spans blocks gated calls.
	HeldBy    []string
	Approvals []OpenApproval
	Denials   []Denial
	Answers   answers.Recent

	// While an event is Parked, the events already Released from spans wait behind it, and then the Line.
	Parked   *Parked
	Released []assemble.Released
	Line     waitline.Line

	// Assembler is nil until spans come, and SpanSender is who sent the latest.
	Assembler  *assemble.Assembler
	SpanSender journal.Principal

	// Monitor runs Library. Both are nil until [Cache.Adopt].
	Monitor *monitor.Session
	Library *monitor.Library
	// savedMonitor is the monitor's stored state until the monitor is needed.
	savedMonitor []byte
	// carriesOver says that the monitor's state was made with [libraries.CarryOver].
	carriesOver bool
	// pages counts those of the monitor that are stored apart.
	pages int
	// notices counts those ever given.
	notices uint64

	cacheEntry
}

// OpenApproval is an approval that is pending, or given and not yet used.
type OpenApproval struct {
	ID   string
	Call fingerprint.Digest
}

// Denial is what a person wrote on denying a call.
type Denial struct {
	Call fingerprint.Digest
	Note string
}

// Started reports whether the session has had an event.
func (s *Session) Started() bool { return s.Monitor != nil || len(s.savedMonitor) > 0 }

// MayEnter keeps a bound principal out of a session that is another's, for writing and for reading.
func (s *Session) MayEnter(by journal.Principal) error {
	switch {
	case by.Confined && s.Opener != "" && s.Opener != by.Name:
		return journal.Reject(http.StatusForbidden, "session", "another token began session %.100q, and this one is confined to its own", s.ID)
	case by.User != "" && s.User != "" && s.User != by.User:
		return journal.Reject(http.StatusConflict, "user", "this token is for user %q, and session %.100q belongs to another", by.User, s.ID)
	}
	return nil
}

// Caller says who makes the session's calls. The agent, if empty, is the session's own.
func (s *Session) Caller(agent string) holds.Caller {
	return holds.Caller{Tenant: s.Tenant, User: s.User, Agent: cmp.Or(agent, s.Agent), Session: s.ID}
}

// Hold blocks the session's gated calls for a contract that it has broken.
func (s *Session) Hold(contract string) {
	if !slices.Contains(s.HeldBy, contract) {
		s.HeldBy = append(s.HeldBy, contract)
	}
}

// TakeReleased removes the first of the released events.
func (s *Session) TakeReleased() *assemble.Released {
	first := &s.Released[0]
	s.Released = s.Released[1:]
	if len(s.Released) == 0 {
		s.Released = nil
	}
	return first
}
