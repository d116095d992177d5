package approvals

import (
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

// Pending returns up to q.Limit of the pending approvals that a question may see.
func (b *Book) Pending(q protocol.Question) []*schemas.Approval {
	const maxBytes = 8 << 20
	prefix := keys.OfTenant(keys.PendingApproval, q.Tenant, "")
	if q.EveryTenant {
		prefix = []byte{keys.PendingApproval}
	}

	pending, size := []*schemas.Approval{}, 0
	b.Store.Scan(prefix, keys.Past(prefix), func(key, _ []byte) bool {
		_, id := keys.SplitTenant(key)
		if approval := b.Get(id); approval != nil {
			pending = append(pending, approval)
			size += len(approval.Args)
		}
		return len(pending) < q.Limit && size < maxBytes
	})
	return pending
}

// Unsent returns some pending approvals that no webhook has been told of.
func (b *Book) Unsent() (unsent []*schemas.Approval) {
	const most = 64
	b.Store.Scan([]byte{keys.UnsentApproval}, []byte{keys.UnsentApproval + 1}, func(key, _ []byte) bool {
		if approval := b.Get(string(key[1:])); approval != nil {
			unsent = append(unsent, approval)
		}
		return len(unsent) < most
	})
	return unsent
}

// Sent notes that the webhook took an approval. No decision depends on it.
func (b *Book) Sent(id string) { b.Store.Delete(keyOf(keys.UnsentApproval, id)) }
