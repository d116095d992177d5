package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

// NeedUpgrade returns a rejection while some supervisor could not follow what this release added.
func (c *Client) NeedUpgrade(ctx context.Context, what string) error {
	number, err := c.Log.Semantics(ctx)
	if err == nil && number < 2 {
		return journal.Reject(http.StatusConflict, "", `%s needs this release on every supervisor; "proviso status" shows semantics 2 once that is so`, what)
	}
	return err
}

// ChangeHold returns once every partition concerned has the change, and reports whether it was one.
func (c *Client) ChangeHold(ctx context.Context, by journal.Principal, change protocol.HoldChange) (bool, error) {
	if err := c.NeedUpgrade(ctx, "a hold"); err != nil {
		return false, err
	}
	body, _ := json.Marshal(change) // Text and a flag.
	record := journal.Record{Kind: journal.Hold, By: by, Key: change.Name, Body: body}
	record.By.Tenant = change.Tenant
	if change.Scope == protocol.HoldSession {
		return decode[bool](c.Log.Ask(ctx, record))
	}
	changed, err := everywhere(ctx, c, func(i int) (bool, error) { return decode[bool](c.Log.AskPartition(ctx, i, record)) })
	return slices.Contains(changed, true), err
}

// Holds lists those that a principal may see, oldest first.
func (c *Client) Holds(ctx context.Context, by journal.Principal) ([]protocol.Hold, error) {
	holds := []protocol.Hold{}
	if number, err := c.Log.Semantics(ctx); err != nil || number < 2 {
		return holds, err
	}
	q := question(protocol.AskHolds, by, "")
	lists, err := everywhere(ctx, c, func(i int) ([]protocol.Hold, error) { return askPartition[[]protocol.Hold](ctx, c, i, q) })

	listed := map[string]bool{}
	for _, hold := range slices.Concat(lists...) {
		if !listed[hold.Key()] {
			holds, listed[hold.Key()] = append(holds, hold), true
		}
	}
	slices.SortFunc(holds, func(a, b protocol.Hold) int { return cmp.Or(a.Since.Compare(b.Since), cmp.Compare(a.Key(), b.Key())) })
	return holds, err
}
