package session

import (
	"encoding/json"

	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/schemas"
)

// KeptNotices is how many of a session's latest notices a listener can catch up on.
const KeptNotices = 256

func (s *Session) noticeKey(number uint64) []byte {
	return keys.OfSession(keys.Notice, s.Key, byte(number%KeptNotices))
}

// KeepNotice numbers an outcome, keeps it for the session's agent, and returns its JSON.
// Content stays out: the agent must not hear, this way, a result that the gate kept from it.
func (c *Cache) KeepNotice(s *Session, outcome *schemas.Outcome) []byte {
	s.notices++
	outcome.Notice = s.notices

	item := outputs.Item{Outcome: *outcome}
	item.Event = outputs.WithoutContent(item.Event)
	if item.Approval != nil {
		item.Approval = new(*item.Approval)
		item.Approval.Args = nil
	}
	data := item.JSON()
	c.Store.Set(s.noticeKey(s.notices), data)
	return data
}

// NoticesAfter returns those kept that are numbered above after.
func (c *Cache) NoticesAfter(s *Session, after uint64) []json.RawMessage {
	if after > s.notices {
		after = 0 // The listener knew an earlier session of this name.
	}
	lost := s.notices - min(s.notices, KeptNotices)
	notices := []json.RawMessage{}
	for n := max(after, lost) + 1; n <= s.notices; n++ {
		notices = append(notices, c.Store.Get(s.noticeKey(n)))
	}
	return notices
}

func (c *Cache) forgetNotices(s *Session) {
	for n := range min(s.notices+1, KeptNotices) {
		c.Store.Delete(s.noticeKey(n))
	}
}
