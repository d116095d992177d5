package modelproxy

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// The headers by which a program says which of its agents is asking.
const (
	agentHeader = gating.HeaderPrefix + "Agent"
	depthHeader = gating.HeaderPrefix + "Depth"
)

// sessionHeaders are those by which clients name their own sessions. A sub-agent joins its parent's.
var sessionHeaders = []string{
	"X-Claude-Code-Session-Id", "X-Parent-Session-Id", "Session-Id", "Session_id", "X-Session-Id", "X-Session-Affinity", "Thread-Id", "Conversation_id",
}

// subAgentHeaders mark a request of a sub-agent.
var subAgentHeaders = []string{"X-Claude-Code-Agent-Id", "X-Parent-Session-Id", "X-Openai-Subagent"}

// identity is who a request says that it comes from.
type identity struct {
	token, user string
	// statedAgent and statedDepth come from headers.
	statedAgent string
	statedDepth int
	// principal stands for the token's holder, and scope for that and the user. A conversation is sought only within its scope.
	principal, scope string
	// credential was the scope in notes of version 1. It changes whenever a key or a token is renewed.
	credential string
	// named is the session that the caller gave, and ownName the client's name for its own. Without either, the conversation must tell.
	named, ownName string
	// conversationID names a conversation that the provider holds.
	conversationID string
}

func identify(header http.Header, body *node) (identity, error) {
	who := identity{token: header.Get(gating.TokenHeader), named: header.Get(gating.SessionHeader), statedAgent: header.Get(agentHeader)}
	who.conversationID = cmp.Or(body.text("conversation"), body.text("conversation", "id"))

	depth, err := strconv.ParseUint(cmp.Or(header.Get(depthHeader), "0"), 10, 16)
	if err != nil {
		return who, &refusal{http.StatusBadRequest, depthHeader + " must be a whole number, 0 for the outermost agent"}
	}
	who.statedDepth = int(depth)
	if firstOf(header, subAgentHeaders) != "" {
		who.statedDepth = max(who.statedDepth, 1)
	}

	// Claude Code's user_id holds its session, so as a user it would be a new one each time.
	stated := cmp.Or(body.text("safety_identifier"), body.text("user"), body.text("metadata", "user_id"))
	who.ownName = cmp.Or(firstOf(header, sessionHeaders), who.conversationID)
	if strings.Contains(stated, "session_") {
		who.ownName, stated = cmp.Or(who.ownName, digest(stated)), ""
	}
	who.user = cmp.Or(header.Get(gating.UserHeader), stated)

	key := cmp.Or(strings.TrimPrefix(header.Get("Authorization"), "Bearer "), header.Get("X-Api-Key"), header.Get("Api-Key"))
	who.credential = digest(key, header.Get("X-Api-Key"), who.token, who.user)
	return who, nil
}

func firstOf(header http.Header, names []string) string {
	for _, name := range names {
		if value := header.Get(name); value != "" {
			return value
		}
	}
	return ""
}

// standing is a token's profile, kept for a moment so that a turn need not wait for it.
type standing struct {
	gating.Profile
	asked time.Time
}

const standingTime = 2 * time.Second

// introduce finds out who the caller is to the gate.
func (t *turn) introduce(ctx context.Context, body *node) (err error) {
	t.identity, err = identify(t.request.Header, body)
	if err != nil {
		return err
	}
	statedUser := t.user
	t.user = cmp.Or(t.request.Header.Get(gating.UserHeader), t.config.Gate.User, t.user)
	if max(len(t.named), len(t.user), len(t.statedAgent)) > schemas.MaxNameBytes {
		return &refusal{http.StatusBadRequest, "the name of a session, a user or an agent has at most 1,024 bytes"}
	}
	t.caller, err = t.gate.Caller(t.token, t.user, 0)
	if err != nil {
		return err
	}

	key := digest(t.token)
	known, _ := t.standings.Get(key)
	if time.Since(known.asked) > standingTime {
		known.Profile, err = t.caller.Profile(ctx)
		if err != nil {
			return err
		}
		known.asked = time.Now()
		t.standings.Add(key, known)
	}
	t.standing = known.Profile
	t.principal = digest(known.Tenant, known.Caller)
	t.scope = digest(t.principal, t.user, statedUser)
	if t.noteVersion() == 1 {
		t.scope = t.credential // Proxies of the earlier release may be serving the same conversations.
	}
	return nil
}

// marksEveryFailure reports a client that has been seen, in a test of the real program, to flag each tool that fails.
func marksEveryFailure(header http.Header) bool {
	return strings.HasPrefix(header.Get("User-Agent"), "claude-cli/")
}
