package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	reportTimeout = time.Second
	longestPoll   = 25 * time.Second
)

// Gate sends one event, for code that cannot wrap its tools. It fills in the
// session, the agent, the user, and an id that retries reuse. After a call has passed,
// send its return, with an Error if the tool never ran.
//
// The decision is always safe to act on: go ahead only if its Action is
// [schemas.Pass], and otherwise give the model its Redacted content if it has
// any, or its Message. When the gate made no decision,
// the error says why, and the decision is the client's own.
func (s *Session) Gate(ctx context.Context, ev schemas.Event) (schemas.Decision, error) {
	ev.Session, ev.Agent, ev.ID = s.id, cmp.Or(ev.Agent, s.client.options.Agent), cmp.Or(ev.ID, rand.Text())
	ev.Depth, ev.User = cmp.Or(ev.Depth, s.client.options.Depth), cmp.Or(ev.User, s.user)
	if ev.Kind == schemas.Call {
		ev.CallID = cmp.Or(ev.CallID, ev.ID)
	}
	s.report(ctx)
	decision, err := s.decide(ctx, &ev, s.client.options.FailOpen)
	if decision.Action != schemas.Escalate || decision.Approval == "" {
		return decision, err
	}
	switch approval := s.client.awaitApproval(ctx, s.id, decision.Approval); approval.Status {
	case schemas.ApprovalApproved:
		ev.ID = rand.Text()
		return s.decide(ctx, &ev, false)
	case schemas.ApprovalDenied, schemas.ApprovalExpired:
		decision.Message = fmt.Sprintf("The call needs a person's approval, and the request was %s. Do not repeat it.", approval.Status)
		if approval.Status == schemas.ApprovalDenied && approval.Note != "" {
			decision.Message += " Their note: " + approval.Note
		}
	}
	return decision, nil
}

func (s *Session) decide(ctx context.Context, ev *schemas.Event, failOpen bool) (schemas.Decision, error) {
	var decision schemas.Decision
	mayHavePassed := false
	body, err := encode(ev)
	if err == nil {
		err = s.client.retry(ctx, func(ctx context.Context) (err error) {
			decision, err = s.send(ctx, ev.ID, body)
			mayHavePassed = mayHavePassed || errors.Is(err, ErrUnavailable) && !neverConnected(err)
			return err
		})
	}
	if err == nil {
		if decision.Action != schemas.Pass && decision.Message == "" {
			decision.Message = fmt.Sprintf("Refused by Proviso (%s).", decision.Action)
		}
		return decision, nil
	}

	log := s.client.options.Logger.With("session", s.id, "kind", ev.Kind, "tool", ev.Tool, "error", err)
	decision = schemas.Decision{Session: s.id, Event: ev.ID, Action: schemas.Pass, Contracts: []string{}}
	if failOpen && errors.Is(err, ErrUnavailable) && ctx.Err() == nil {
		log.Warn("proviso: failing open, the event goes ahead unchecked")
		return decision, err
	}
	log.Warn("proviso: no decision, so the event is refused")
	decision.Action, decision.Message = schemas.Suppress, fmt.Sprintf("Withheld, because Proviso could not check it: %v", err)
	switch ev.Kind {
	case schemas.Call:
		decision.Action, decision.Message = schemas.Block, fmt.Sprintf("The call was not run, because Proviso could not check it: %v", err)
		if mayHavePassed {
			s.abandon(ctx, ev)
		}
	case schemas.Return:
		decision.Message = fmt.Sprintf("The tool ran, but its result is withheld because Proviso could not check it: %v", err)
	}
	return decision, err
}

func encode(ev *schemas.Event) ([]byte, error) {
	body, err := ev.MarshalJSON()
	if err == nil && len(body) > maxEventBytes {
		err = &StatusError{Status: http.StatusRequestEntityTooLarge, Message: "the event is larger than 16 MiB"}
	}
	return body, err
}

func (s *Session) send(ctx context.Context, id string, event []byte) (schemas.Decision, error) {
	var decision schemas.Decision
	reply, err := s.client.transport.decide(ctx, s.id, event)
	if err == nil && (json.Unmarshal(reply, &decision) != nil || decision.Action == "" || decision.Event != id) {
		err = errUnreadable
	}
	return decision, err
}

func neverConnected(err error) bool {
	var failure *net.OpError
	return errors.As(err, &failure) && failure.Op == "dial"
}

// abandon reports as failed a call that passed, or may have, and will not run.
func (s *Session) abandon(ctx context.Context, call *schemas.Event) {
	s.mu.Lock()
	s.unreported = append(s.unreported, schemas.Event{
		Session: s.id, Kind: schemas.Return, ID: rand.Text(), Agent: cmp.Or(call.Agent, s.client.options.Agent),
		Depth: cmp.Or(call.Depth, s.client.options.Depth), User: cmp.Or(call.User, s.user),
		Way: call.Way, Tool: call.Tool, CallID: call.CallID, Error: "the call was not run",
	})
	s.mu.Unlock()
	s.report(ctx)
}

// report sends the unreported failures. Those that do not arrive are sent
// again before the session's next event.
func (s *Session) report(ctx context.Context) {
	s.mu.Lock()
	waiting := s.unreported
	s.unreported = nil
	s.mu.Unlock()
	if len(waiting) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), min(reportTimeout, s.client.options.Timeout))
	defer cancel()
	for i := range waiting {
		body, err := encode(&waiting[i])
		if err == nil {
			_, err = s.send(ctx, waiting[i].ID, body)
		}
		if transient(err) {
			s.mu.Lock()
			s.unreported = append(waiting[i:], s.unreported...)
			s.mu.Unlock()
			return
		}
	}
}

// awaitApproval returns the approval once it is decided, or else one that is pending.
func (c *Client) awaitApproval(ctx context.Context, session, id string) schemas.Approval {
	pending := schemas.Approval{Status: schemas.ApprovalPending}
	deadline := time.Now().Add(c.options.ApprovalWait)
	for wait := c.options.ApprovalWait; wait > 0; wait = time.Until(deadline) {
		wait = min(wait, longestPoll)
		poll, cancel := context.WithTimeout(ctx, wait+c.options.Timeout)
		reply, err := c.transport.approval(poll, session, id, wait)
		cancel()
		var approval schemas.Approval
		switch {
		case err != nil && !transient(err):
			return pending
		case json.Unmarshal(reply, &approval) == nil && approval.Status != schemas.ApprovalPending:
			return approval
		}
		if !retry.Sleep(ctx, 200*time.Millisecond) {
			return pending
		}
	}
	return pending
}
