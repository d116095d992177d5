package partition

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// usage looks at a few traces at a time, since decisions wait meanwhile.
func (m *Machine) usage(q protocol.Question) (page protocol.UsagePage, err error) {
	const tracesPerPage = 256
	m.spillShared(len(m.shared))
	prefix := tenantKey(sharedKey, q.Tenant, q.Prefix)
	from := prefix
	if q.Key != "" {
		from = tenantKey(sharedKey, q.Tenant, q.Key+"\x00")
	}

	page.Usage = map[string][]protocol.Usage{}
	now := time.Unix(0, max(m.standing.Now, q.Now))
	m.store.Scan(from, pastPrefix(prefix), func(key, value []byte) bool {
		_, name := splitTenantKey(key)
		if page.Usage[name], err = m.usageOf(key, slices.Clone(value), now); len(page.Usage) == tracesPerPage {
			page.Next = name
		}
		return err == nil && page.Next == ""
	})
	return page, err
}

func (m *Machine) usageOf(key, value []byte, now time.Time) (all []protocol.Usage, err error) {
	t, err := decodeShared(key, value)
	if err != nil {
		return nil, err
	}
	view, err := shared.RestoreTrace(m.library, t.saved)
	if err != nil {
		return nil, err
	}
	_, name := splitTenantKey(key)
	across, owner, _ := shared.Describe(name)
	for _, u := range view.Usage(now) {
		all = append(all, protocol.Usage{
			Contract: u.Contract, Across: across, Owner: owner, Key: u.Key, Quantity: u.Quantity, Used: u.Used, Limit: u.Limit,
		})
	}
	return all, nil
}

// reset answers whether there was anything to forget.
func (m *Machine) reset(record *journal.Record) ([]byte, error) {
	var reset protocol.Reset
	if err := json.Unmarshal(record.Body, &reset); err != nil {
		return nil, err
	}
	t, err := m.openShared(tenantKey(sharedKey, record.By.Tenant, record.Key))
	if err != nil {
		return nil, err
	}
	if t.locked() {
		return nil, m.postpone(t.key, &t.line, record)
	}

	defer m.watchLapse(t)
	library, err := m.libraryOf(cmp.Or(t.digest, m.library.Digest()))
	if err == nil {
		err = t.adopt(library, t.revision)
	}
	if err != nil || !t.trace.Reset(reset.Contract, reset.Key) {
		return []byte("false"), err
	}

	across, owner, _ := shared.Describe(record.Key)
	outcome := schemas.Outcome{Type: schemas.OutcomeReset, Contracts: []string{reset.Contract}, Reason: across}
	outcome.Message = "The shared state of " + reset.Contract + " was reset"
	if reset.Key != "" {
		outcome.Message += " for the key " + strconv.Quote(reset.Key)
	}
	outcome.Message = strings.TrimSpace(outcome.Message + ". " + reset.Note)
	if across == protocol.HoldUser {
		outcome.User = owner
	} else {
		outcome.Agent = owner
	}
	m.emit(nil, record.By, outcome)
	return []byte("true"), nil
}
