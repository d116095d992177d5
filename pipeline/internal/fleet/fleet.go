// Package fleet is the fleet as seen from outside a supervisor: it gates
// events, asks about sessions and partitions, and changes the library, over NATS.
//
// An error that is a [*journal.Rejection] is the fleet's answer. Any other
// means that it could not be reached in time.
package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Client is safe for concurrent use. Give every call a context with a deadline.
type Client struct {
	JS      jetstream.JetStream
	Log     *journal.Writer
	Catalog *catalog.Catalog
}

// New returns a client on conn. It does not wait for NATS.
func New(conn *nats.Conn) (*Client, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	writer, err := journal.NewWriter(conn)
	return &Client{JS: js, Log: writer, Catalog: catalog.New(js)}, err
}

// Close leaves the connection open.
func (c *Client) Close() { c.Log.Close() }

func decode[T any](answer journal.Answer, err error) (value T, _ error) {
	if err == nil {
		err = answer.Err()
	}
	if err == nil {
		err = json.Unmarshal(answer.Body, &value)
	}
	return value, err
}

// SeesEveryTenant reports an operator who has no tenant.
func SeesEveryTenant(by journal.Principal) bool { return by.Role == "operator" && by.Tenant == "" }

// question asks for no more than a principal may see.
func question(ask string, by journal.Principal, key string) protocol.Question {
	q := protocol.Question{Ask: ask, Tenant: by.Tenant, Key: key, EveryTenant: SeesEveryTenant(by)}
	if by.Bound() {
		q.Bound = &by
	}
	return q
}

func askPartition[T any](ctx context.Context, c *Client, index int, q protocol.Question) (T, error) {
	question, _ := json.Marshal(q) // Text and numbers.
	return decode[T](c.Log.Query(ctx, index, question))
}

func askSession[T any](ctx context.Context, c *Client, q protocol.Question) (value T, _ error) {
	count, err := c.Log.Partitions(ctx)
	if err != nil {
		return value, err
	}
	return askPartition[T](ctx, c, journal.Partition(q.Tenant, q.Key, count), q)
}

// everywhere runs ask for each partition at once.
func everywhere[T any](ctx context.Context, c *Client, ask func(index int) (T, error)) ([]T, error) {
	count, err := c.Log.Partitions(ctx)
	if err != nil {
		return nil, err
	}
	values, failures := make([]T, count), make([]error, count)
	var all sync.WaitGroup
	for i := range count {
		all.Go(func() {
			values[i], failures[i] = ask(i)
			if failures[i] != nil {
				failures[i] = fmt.Errorf("partition %d: %w", i, failures[i])
			}
		})
	}
	all.Wait()
	return values, cmp.Or(failures...)
}

// Gate decides an event, which must have an id.
func (c *Client) Gate(ctx context.Context, by journal.Principal, event *schemas.Event) (schemas.Decision, error) {
	body, err := event.MarshalJSON()
	if err != nil {
		return schemas.Decision{}, err
	}
	return decode[schemas.Decision](c.Log.Ask(ctx, journal.Record{Kind: journal.Gate, By: by, Key: event.Session, Body: body}))
}

// Verdict returns a session's verdict, which reflects every event answered so far.
func (c *Client) Verdict(ctx context.Context, by journal.Principal, session string) (schemas.Verdict, error) {
	return askSession[schemas.Verdict](ctx, c, question(protocol.AskVerdict, by, session))
}

// Owed returns the guarantees that would fail if a session ended now.
func (c *Client) Owed(ctx context.Context, by journal.Principal, session string) (protocol.Owed, error) {
	return askSession[protocol.Owed](ctx, c, question(protocol.AskOwed, by, session))
}

// Notices returns what was announced to a session after the notice of the given number.
func (c *Client) Notices(ctx context.Context, by journal.Principal, session string, after uint64) ([]schemas.Outcome, error) {
	q := question(protocol.AskNotices, by, session)
	q.After = after
	return askSession[[]schemas.Outcome](ctx, c, q)
}

// Release lifts a session's hold, if it has one, and returns its verdict.
func (c *Client) Release(ctx context.Context, by journal.Principal, session string) (schemas.Verdict, error) {
	return decode[schemas.Verdict](c.Log.Ask(ctx, journal.Record{Kind: journal.Release, By: by, Key: session}))
}

// Sessions lists up to limit of a tenant's sessions in order of id: those that
// start with prefix and come after the id after.
func (c *Client) Sessions(ctx context.Context, tenant, prefix, after string, limit int) ([]protocol.Summary, error) {
	q := protocol.Question{Ask: protocol.AskSessions, Tenant: tenant, Prefix: prefix, Key: after, Limit: limit}
	lists, err := everywhere(ctx, c, func(i int) ([]protocol.Summary, error) { return askPartition[[]protocol.Summary](ctx, c, i, q) })
	all := append([]protocol.Summary{}, slices.Concat(lists...)...)
	slices.SortFunc(all, func(a, b protocol.Summary) int { return cmp.Compare(a.Session, b.Session) })
	return all[:min(limit, len(all))], err
}

// Status returns each partition's. One whose owner has not answered when ctx ends has no Owner.
func (c *Client) Status(ctx context.Context) ([]protocol.Status, error) {
	return everywhere(ctx, c, func(i int) (protocol.Status, error) {
		status, err := askPartition[protocol.Status](ctx, c, i, protocol.Question{Ask: protocol.AskStatus})
		if errors.Is(err, journal.ErrNoAnswer) {
			return protocol.Status{Partition: i}, nil
		}
		return status, err
	})
}

// Approvals lists up to limit of the pending approvals that a principal may see, oldest first.
func (c *Client) Approvals(ctx context.Context, by journal.Principal, limit int) ([]schemas.Approval, error) {
	q := question(protocol.AskApprovals, by, "")
	q.Limit = limit
	lists, err := everywhere(ctx, c, func(i int) ([]schemas.Approval, error) { return askPartition[[]schemas.Approval](ctx, c, i, q) })
	all := append([]schemas.Approval{}, slices.Concat(lists...)...)
	slices.SortStableFunc(all, func(a, b schemas.Approval) int { return a.Requested.Compare(b.Requested) })
	return all[:min(limit, len(all))], err
}

func (c *Client) partitionOfApproval(ctx context.Context, id string) (int, error) {
	count, err := c.Log.Partitions(ctx)
	index, ok := protocol.OfApproval(id)
	if err == nil && (!ok || index < 0 || index >= count) {
		err = protocol.NoApproval(id)
	}
	return index, err
}

// Approval returns one approval, whatever its status.
func (c *Client) Approval(ctx context.Context, by journal.Principal, id string) (schemas.Approval, error) {
	index, err := c.partitionOfApproval(ctx, id)
	if err != nil {
		return schemas.Approval{}, err
	}
	return askPartition[schemas.Approval](ctx, c, index, question(protocol.AskApproval, by, id))
}

// Resolve approves or denies.
func (c *Client) Resolve(ctx context.Context, by journal.Principal, id string, resolution protocol.Resolution) (schemas.Approval, error) {
	index, err := c.partitionOfApproval(ctx, id)
	if err != nil {
		return schemas.Approval{}, err
	}
	if SeesEveryTenant(by) {
		approval, err := c.Approval(ctx, by, id)
		if err != nil {
			return approval, err
		}
		by.Tenant = approval.Tenant
	}
	body, _ := json.Marshal(resolution) // Text and a flag.
	return decode[schemas.Approval](c.Log.AskPartition(ctx, index, journal.Record{Kind: journal.Resolve, By: by, Key: id, Body: body}))
}

// Activate puts a catalog entry in force, and returns once every partition has
// switched. If it fails, each partition's owner still makes the switch by itself.
func (c *Client) Activate(ctx context.Context, entry catalog.Entry) error {
	_, err := everywhere(ctx, c, func(i int) (protocol.Activation, error) {
		return decode[protocol.Activation](c.Log.AskPartition(ctx, i, entry.Record()))
	})
	return err
}
