package partition

import (
	"encoding/json"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/schemas"
)

// keptNotices is how many of a session's latest notices a listener can catch up on.
const keptNotices = 256

// Notice is an outcome to announce to its session's agent.
type Notice struct {
	Subject string
	JSON    []byte
}

// announce numbers an outcome and keeps it for the agent. Content stays out:
// the agent must not hear, this way, a result that the gate kept from it.
func (m *Machine) announce(s *session, outcome *schemas.Outcome) {
	s.notices++
	outcome.Notice = s.notices
	item := outputs.Item{Outcome: *outcome}
	item.Event = outputs.WithoutContent(item.Event)
	if item.Approval != nil {
		approval := *item.Approval
		approval.Args, item.Approval = nil, &approval
	}
	data := item.JSON()
	m.store.Set(s.slotKey(noticeKey, s.notices%keptNotices), data)
	m.effects.Notices = append(m.effects.Notices, Notice{journal.SessionSubject(s.tenant, s.id), data})
}

// noticesAfter returns those kept that are numbered above after.
func (m *Machine) noticesAfter(s *session, after uint64) []json.RawMessage {
	if after > s.notices {
		after = 0 // The listener knew an earlier session of this name.
	}
	notices := []json.RawMessage{}
	for n := max(after, s.notices-min(s.notices, keptNotices)) + 1; n <= s.notices; n++ {
		notices = append(notices, m.store.Get(s.slotKey(noticeKey, n%keptNotices)))
	}
	return notices
}
