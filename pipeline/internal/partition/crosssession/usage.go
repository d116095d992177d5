package crosssession

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Usage answers [protocol.AskUsage]. It looks at a few traces at a time, since decisions wait meanwhile.
func (ts *Traces) Usage(q protocol.Question) (page protocol.UsagePage, err error) {
	const tracesPerPage = 256
	ts.Spill(ts.Changed())
	prefix := keys.OfTenant(keys.SharedTrace, q.Tenant, q.Prefix)
	from := prefix
	if q.Key != "" {
		from = keys.OfTenant(keys.SharedTrace, q.Tenant, q.Key+"\x00")
	}

	page.Usage = map[string][]protocol.Usage{}
	now := time.Unix(0, max(ts.Clock.Now(), q.Now))
	ts.Store.Scan(from, keys.Past(prefix), func(key, value []byte) bool {
		_, name := keys.SplitTenant(key)
		page.Usage[name], err = ts.usageOf(key, slices.Clone(value), now)
		if len(page.Usage) == tracesPerPage {
			page.Next = name
		}
		return err == nil && page.Next == ""
	})
	return page, err
}

func (ts *Traces) usageOf(key, value []byte, now time.Time) (all []protocol.Usage, err error) {
	t, err := decodeTrace(key, value)
	if err != nil {
		return nil, err
	}
	view, err := shared.RestoreTrace(ts.InForce.Library(), t.saved)
	if err != nil {
		return nil, err
	}

	_, name := keys.SplitTenant(key)
	across, owner, _ := shared.Describe(name)
	for _, u := range view.Usage(now) {
		all = append(all, protocol.Usage{
			Contract: u.Contract, Across: across, Owner: owner, Key: u.Key, Quantity: u.Quantity, Used: u.Used, Limit: u.Limit,
		})
	}
	return all, nil
}

// Reset makes a trace forget what a contract holds. It returns the outcome to report, or nil if there was nothing to forget.
// For a locked trace the error is a [waitline.Busy].
func (ts *Traces) Reset(tenant, name string, reset protocol.Reset) (*schemas.Outcome, error) {
	t, err := ts.openNamed(tenant, name)
	if err != nil {
		return nil, err
	}
	if err := t.ready(); err != nil {
		return nil, err
	}

	defer ts.watchLapse(t)
	library, err := ts.InForce.ByDigest(cmp.Or(t.library, ts.InForce.Library().Digest()))
	if err != nil {
		return nil, err
	}
	if err := t.adopt(library, t.revision); err != nil {
		return nil, err
	}
	hadAny := t.live.Reset(reset.Contract, reset.Key)
	if !hadAny {
		return nil, nil
	}
	return outcomeOfReset(name, reset), nil
}

func outcomeOfReset(name string, reset protocol.Reset) *schemas.Outcome {
	message := "The shared state of " + reset.Contract + " was reset"
	if reset.Key != "" {
		message += " for the key " + strconv.Quote(reset.Key)
	}

	across, owner, _ := shared.Describe(name)
	outcome := &schemas.Outcome{
		Type: schemas.OutcomeReset, Contracts: []string{reset.Contract}, Reason: across, Message: strings.TrimSpace(message + ". " + reset.Note),
	}
	if across == "user" {
		outcome.User = owner
	} else {
		outcome.Agent = owner
	}
	return outcome
}
