package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"sync"

	"github.com/proviso-agents/proviso/schemas"
)

// Session is one run of an agent. It is safe for concurrent use.
type Session struct {
	client *Client
	id     string
	user   string

	mu sync.Mutex
	// unreported holds the failures of calls that never ran, until the gate has them.
	unreported []schemas.Event
}

// Session returns the session with this id, or a new one if the id is empty.
func (c *Client) Session(id string) *Session { return c.SessionFor(id, "") }

// SessionFor is Session for a user other than [Options.User].
func (c *Client) SessionFor(id, user string) *Session {
	return &Session{client: c, id: cmp.Or(id, rand.Text()), user: cmp.Or(user, c.options.User)}
}

// ID returns the session's id.
func (s *Session) ID() string { return s.id }

// Input gates what the user gives the model. It returns the text to use: the
// same, its redacted form, or the explanation in its place.
func (s *Session) Input(ctx context.Context, text string) (string, schemas.Decision) {
	return s.gateText(ctx, schemas.Event{Kind: schemas.Input, Text: text})
}

// Output gates what the model said, with the tokens that the turn consumed.
// It returns the text to use: the same, its redacted form, or the explanation in its place.
func (s *Session) Output(ctx context.Context, text string, tokens int64) (string, schemas.Decision) {
	return s.gateText(ctx, schemas.Event{Kind: schemas.Output, Text: text, Tokens: tokens})
}

func (s *Session) gateText(ctx context.Context, ev schemas.Event) (string, schemas.Decision) {
	decision, _ := s.Gate(ctx, ev)
	if text, found := redactedAs[string](decision); found {
		return text, decision
	}
	if decision.Action != schemas.Pass {
		return decision.Message, decision
	}
	return ev.Text, decision
}

// SetContext assigns context keys; a nil value removes one.
func (s *Session) SetContext(ctx context.Context, set map[string]any) error {
	return s.record(ctx, schemas.Event{Kind: schemas.Context, Set: set})
}

// Grant gives the session permissions. An agent's token may not.
func (s *Session) Grant(ctx context.Context, permissions ...string) error {
	return s.record(ctx, schemas.Event{Kind: schemas.Context, Grant: permissions})
}

// Revoke takes permissions away. An agent's token may not.
func (s *Session) Revoke(ctx context.Context, permissions ...string) error {
	return s.record(ctx, schemas.Event{Kind: schemas.Context, Revoke: permissions})
}

func (s *Session) record(ctx context.Context, ev schemas.Event) error {
	decision, err := s.Gate(ctx, ev)
	if err == nil && decision.Action != schemas.Pass {
		return errors.New(decision.Message)
	}
	return err
}

// Owed lists the guarantees that would fail if the session ended now, each
// with a prompt for the model.
func (s *Session) Owed(ctx context.Context) ([]schemas.Obligation, error) {
	var reply struct {
		Owed []schemas.Obligation `json:"owed"`
	}
	err := s.query(ctx, s.client.transport.owed, &reply, func() bool { return reply.Owed != nil })
	return reply.Owed, err
}

// Verdict returns the session's verdict as it stands.
func (s *Session) Verdict(ctx context.Context) (schemas.Verdict, error) {
	var verdict schemas.Verdict
	err := s.query(ctx, s.client.transport.verdict, &verdict, func() bool { return verdict.Agent != "" })
	return verdict, err
}

// End closes the session, and returns its final verdict.
func (s *Session) End(ctx context.Context) (schemas.Verdict, error) {
	if _, err := s.Gate(ctx, schemas.Event{Kind: schemas.End}); err != nil {
		return schemas.Verdict{}, err
	}
	return s.Verdict(ctx)
}

func (s *Session) query(ctx context.Context, ask func(context.Context, string) ([]byte, error), into any, complete func() bool) error {
	s.report(ctx)
	return s.client.retry(ctx, func(ctx context.Context) error {
		reply, err := ask(ctx, s.id)
		if err == nil && (json.Unmarshal(reply, into) != nil || !complete()) {
			return errUnreadable
		}
		return err
	})
}
