package modelproxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"iter"
	"net/http"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// sessionHeaders are those by which clients name their own sessions. A sub-agent joins its parent's.
var sessionHeaders = []string{
	"X-Claude-Code-Session-Id", "X-Parent-Session-Id", "Session-Id", "Session_id", "X-Session-Id", "X-Session-Affinity", "Thread-Id", "Conversation_id",
}

// subAgentHeaders mark a request of a sub-agent.
var subAgentHeaders = []string{"X-Claude-Code-Agent-Id", "X-Parent-Session-Id", "X-Openai-Subagent"}

// linksTried bounds the turns of a conversation by which its session is sought.
const linksTried = 4

// identity is who a request says that it comes from.
type identity struct {
	token, user string
	depth       int
	// credential stands for the provider's key, the gate's token and the user.
	credential string
	// named is the session, or empty if the conversation must tell.
	named string
	// conversationID names a conversation that the provider holds.
	conversationID string
}

func identify(header http.Header, body *node) identity {
	who := identity{token: header.Get(gating.TokenHeader), user: header.Get(gating.UserHeader)}
	who.conversationID = cmp.Or(body.text("conversation"), body.text("conversation", "id"))
	if firstOf(header, subAgentHeaders) != "" {
		who.depth = 1
	}

	// Claude Code's user_id holds its session, so as a user it would be a new one each time.
	stated := cmp.Or(body.text("safety_identifier"), body.text("user"), body.text("metadata", "user_id"))
	own := cmp.Or(firstOf(header, sessionHeaders), who.conversationID)
	if strings.Contains(stated, "session_") {
		own, stated = cmp.Or(own, digest(stated)), ""
	}
	who.user = cmp.Or(who.user, stated)

	key := cmp.Or(strings.TrimPrefix(header.Get("Authorization"), "Bearer "), header.Get("X-Api-Key"), header.Get("Api-Key"))
	who.credential = digest(key, header.Get("X-Api-Key"), who.token, who.user)
	who.named = header.Get(gating.SessionHeader)
	if who.named == "" && own != "" {
		who.named = shortID(own + "@" + who.credential[:12])
	}
	return who
}

func firstOf(header http.Header, names []string) string {
	for _, name := range names {
		if value := header.Get(name); value != "" {
			return value
		}
	}
	return ""
}

// link is a note that leads from a turn to the session in which it was given.
type link struct {
	Version int    `json:"version"`
	Session string `json:"session"`
	// Shareable marks a turn of a session with no calls yet, which another conversation may have had word for word.
	// TakenBy is the place of the entry with which one of them went on.
	Shareable bool   `json:"shareable,omitempty"`
	TakenBy   string `json:"taken_by,omitempty"`
}

// findSession returns the session of a request that names none: that of the newest turn in
// its conversation that a proxy gave, or else a new one. Equal openings are not one conversation.
func (t *turn) findSession(ctx context.Context) (string, error) {
	h := t.conversation
	if h.start != "" {
		session, err := t.follow(ctx, digest("response", h.start), "")
		return cmp.Or(session, "conversation-"+digest(t.credential, h.start)), err
	}

	for key, next := range h.linksSought() {
		if session, err := t.follow(ctx, key, next); session != "" || err != nil {
			return session, err
		}
	}

	// Results that no proxy has seen count once if they are sent again.
	if slices.ContainsFunc(h.entries, func(e *entry) bool { return e.role == toolResult }) {
		return "conversation-" + digest(t.credential, h.chainBefore(len(h.entries))), nil
	}
	return "conversation-" + rand.Text(), nil
}

// linksSought yields the keys of a conversation's links, the surest first, each with the place of the entry that comes next.
func (h *conversation) linksSought() iter.Seq2[string, string] {
	return func(yield func(key, next string) bool) {
		var turns, calls []*entry
		for _, e := range slices.Backward(h.entries) {
			if e.role == modelTurn && e.Index < h.tail && len(e.marks) > 0 && len(turns) < linksTried {
				turns = append(turns, e)
			} else if e.role == toolResult && len(calls) < linksTried {
				calls = append(calls, e)
			}
		}
		seek := func(entries []*entry, key func(*entry) string) bool {
			return !slices.ContainsFunc(entries, func(e *entry) bool {
				return !yield(key(e), h.entries[min(e.Index+1, len(h.entries)-1)].Chain)
			})
		}

		// The later keys serve a conversation that has been trimmed. A text alone is trusted only where nothing else is left before it.
		_ = seek(turns, func(e *entry) string { return digest(e.marks[0], h.chainBefore(e.Index)) }) &&
			seek(calls, func(e *entry) string { return digest("call", e.callID) }) &&
			seek(turns, func(e *entry) string { return digest(e.marks[0], e.After) }) &&
			seek(slices.DeleteFunc(turns, func(e *entry) bool { return e.Index > 1 }), func(e *entry) string { return e.marks[0] })
	}
}

// follow returns the session that a link leads to, or "". Of conversations that were
// the same so far, the first to go on takes the session, and each of the others gets its own.
func (t *turn) follow(ctx context.Context, key, next string) (string, error) {
	noteList := digest("link", t.credential, key)
	page, err := gating.ReadNotes[link](ctx, t.caller, noteList)
	if err != nil || len(page.Entries) == 0 {
		return "", err
	}

	switch found := page.Entries[0]; {
	case !found.Shareable || found.TakenBy == next || next == "":
		return found.Session, nil
	case found.TakenBy != "":
		return "conversation-" + digest(t.credential, found.Session, next), nil
	default:
		found.TakenBy = next
		return found.Session, t.caller.AppendNote(ctx, noteList, found)
	}
}

// linkKeys returns the keys under which later requests will seek a turn.
func linkKeys(fact *turnFact, responses []string) (keys []string) {
	if len(fact.Marks) == len(responses) {
		return responses
	}
	keys = []string{digest(fact.Marks[0], fact.Chain), fact.Marks[0]}
	if len(fact.Calls) == 0 {
		keys = append(keys, digest(fact.Marks[0], fact.After))
	}
	return append(keys, responses...)
}

func (t *turn) saveLink(ctx context.Context, key string, shareable bool) error {
	return t.caller.AppendNote(ctx, digest("link", t.credential, key), link{Version: noteVersion, Session: t.session.ID(), Shareable: shareable})
}
