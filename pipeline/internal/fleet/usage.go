package fleet

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
)

// surveyTime is how long a search of all shared traces may go on. It slows the gate a little.
const surveyTime = 2 * time.Second

// UsageFilter selects from one tenant's shared limits. An empty field selects all.
type UsageFilter struct {
	Contract string `json:"contract"`
	User     string `json:"user,omitempty"`
	Agent    string `json:"agent,omitempty"`
	Key      string `json:"key,omitempty"`
}

// UsageReport lists the limits that are nearest to being spent first.
type UsageReport struct {
	Usage []protocol.Usage `json:"usage"`
	// Complete is false if there are more than are listed, or than could be looked at in time.
	Complete bool `json:"complete"`
}

// spent is a limit's usage, and the trace that holds it.
type spent struct {
	protocol.Usage
	trace string
	share float64
}

// prefixes returns how the names of the traces that a filter can match begin.
func (f UsageFilter) prefixes() []string {
	across, owner := "user", f.User
	if f.Agent != "" {
		across, owner = "agent", toolset.Normalize(f.Agent)
	}
	if owner == "" {
		return []string{""}
	}
	return []string{shared.Name(across, owner, ""), strings.TrimSuffix(shared.Name(across, owner, "-"), "-")}
}

func (f UsageFilter) selects(u protocol.Usage) bool {
	return (f.Contract == "" || f.Contract == u.Contract) && (f.Key == "" || f.Key == u.Key)
}

// Usage returns up to limit of a tenant's shared limits.
func (c *Client) Usage(ctx context.Context, tenant string, filter UsageFilter, limit int) (UsageReport, error) {
	found, complete, err := c.survey(ctx, tenant, filter, limit)
	report := UsageReport{Usage: []protocol.Usage{}, Complete: complete}
	for _, s := range found {
		report.Usage = append(report.Usage, s.Usage)
	}
	return report, err
}

func (c *Client) survey(ctx context.Context, tenant string, filter UsageFilter, limit int) (found []spent, complete bool, err error) {
	if number, err := c.Log.Semantics(ctx); err != nil || number < 2 {
		return nil, true, err
	}
	var cut atomic.Bool
	mostSpent := func(all []spent) []spent {
		slices.SortFunc(all, func(a, b spent) int {
			return cmp.Or(cmp.Compare(b.share, a.share), cmp.Compare(a.Contract, b.Contract), cmp.Compare(a.trace, b.trace), cmp.Compare(a.Key, b.Key))
		})
		cut.CompareAndSwap(false, len(all) > limit)
		return all[:min(limit, len(all))]
	}

	deadline := time.Now().Add(surveyTime)
	lists, err := everywhere(ctx, c, func(i int) (all []spent, _ error) {
		for _, prefix := range filter.prefixes() {
			q := protocol.Question{Ask: protocol.AskUsage, Tenant: tenant, Prefix: prefix, Now: time.Now().UnixNano()}
			for more := true; more; {
				page, err := askPartition[protocol.UsagePage](ctx, c, i, q)
				if err != nil {
					return nil, err
				}
				all, q.Key = mostSpent(filter.appendSelected(all, page)), page.Next
				more = page.Next != ""
				if more && time.Now().After(deadline) {
					cut.Store(true)
					break
				}
			}
		}
		return all, nil
	})
	found = mostSpent(slices.Concat(lists...))
	return found, !cut.Load(), err
}

func (f UsageFilter) appendSelected(all []spent, page protocol.UsagePage) []spent {
	for trace, usages := range page.Usage {
		for _, u := range usages {
			if !f.selects(u) {
				continue
			}
			used, _ := strconv.ParseFloat(u.Used, 64) // With no number it sorts last.
			most, _ := strconv.ParseFloat(u.Limit, 64)
			all = append(all, spent{u, trace, used / max(most, math.SmallestNonzeroFloat32)})
		}
	}
	return all
}

// Reset makes a contract forget what one user, agent or tenant has spent, and returns that.
func (c *Client) Reset(ctx context.Context, by journal.Principal, filter UsageFilter, note string) ([]protocol.Usage, error) {
	const most = 1000
	found, complete, err := c.survey(ctx, by.Tenant, filter, most)
	switch {
	case err != nil:
		return nil, err
	case filter.User+filter.Agent == "" && slices.ContainsFunc(found, func(s spent) bool { return s.Owner != "" }):
		return nil, journal.Reject(http.StatusBadRequest, found[0].Across, "%s is counted for each %s; say which to reset", filter.Contract, found[0].Across)
	case len(found) == 0 && filter.Key != "" && filter.User+filter.Agent == "" && !complete:
		// Among so many keys the search did not get to it, but its trace has a known name.
		found = []spent{{Usage: protocol.Usage{Contract: filter.Contract, Across: "tenant", Key: filter.Key}, trace: shared.Name("tenant", "", filter.Key)}}
	case !complete && filter.Key == "":
		return nil, journal.Reject(http.StatusBadRequest, "key", "%s holds too many keys to reset at once; name one", filter.Contract)
	}

	forgotten := []protocol.Usage{}
	for _, s := range found {
		body, _ := json.Marshal(protocol.Reset{Contract: s.Contract, Key: s.Key, Note: note}) // Text.
		if _, err := decode[bool](c.Log.Ask(ctx, journal.Record{Kind: journal.Reset, By: by, Key: s.trace, Body: body})); err != nil {
			return nil, err
		}
		forgotten = append(forgotten, s.Usage)
	}
	return forgotten, nil
}
