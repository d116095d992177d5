package partition

import "github.com/proviso-agents/proviso/internal/value/wire"

// The first byte of each key in the store, and what follows it. Numbers in
// keys are big-endian, so that they sort.
const (
	approvalKey = 'a' // approval id
	backlogKey  = 'b'
	sharedKey   = 'c' // text(tenant) the trace's name
	fragmentKey = 'f' // text(group) index(4)
	pageKey     = 'g' // text(tenant) text(session) the page's name
	historyKey  = 'h' // text(tenant) session slot(1)
	longKey     = 'l' // text(tenant) session hash of the event's id(8)
	movingKey   = 'm' // log time(8) index(8)
	noticeKey   = 'n' // text(tenant) session slot(1)
	pendingKey  = 'p' // text(tenant) approval id
	lineKey     = 'q' // the key of what is waited for, then the place(8)
	sessionKey  = 's' // text(tenant) session
	timerKey    = 't' // due(8), then the key of what is due
	unsentKey   = 'u' // approval id
	waitingKey  = 'w' // text(tenant) trace id
	standingKey = 'z'
)

func tenantKey(kind byte, tenant, name string) []byte {
	key := append(make([]byte, 0, 4+len(tenant)+len(name)), kind)
	return append(wire.AppendBytes(key, tenant), name...)
}

func splitTenantKey(key []byte) (tenant, name string) {
	r := wire.NewReader(key[1:])
	return r.Text(), string(r.Rest())
}

// pastPrefix returns a key above all that continue prefix with text. No byte of UTF-8 is 0xff.
func pastPrefix(prefix []byte) []byte { return append(prefix[:len(prefix):len(prefix)], 0xff) }
