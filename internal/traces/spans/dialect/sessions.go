package dialect

import (
	"slices"
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// The attributes that name the session and the user in every dialect, the strongest first. Two are left out
// on purpose: mcp.session.id names a connection, and langsmith.trace.session_id names a project.
var (
	standardSessionKeys = []string{
		"gen_ai.conversation.id", "session.id", adkSessionKey, "conversation.id",
		langfuseSessionKey, "gen_ai.session.id", mlflowSessionKey, springAISessionKey,
	}
	standardUserKeys = []string{
		"enduser.id", "user.id", langfuseUserKey, "gen_ai.user.id", mlflowUserKey, adkUserKey,
		mastraUserKey, "user.account_id",
	}
)

// Some emitters put a key of the user's choice behind a prefix.
var (
	metadataPrefixes = []string{
		vercelMetadataPrefix, vercelContextPrefix, openLLMetryMetadataPrefix,
		langSmithMetadataPrefix, langfuseMetadataPrefix, laminarMetadataPrefix,
	}
	metadataSessionKeys = []string{
		"sessionId", "session_id", "sessionID", "session.id", "session", "conversationId", "conversation_id",
		"threadId", "thread_id", "chatId", "chat_id",
	}
	metadataUserKeys = []string{"userId", "user_id", "userID", "user.id"}
)

func prefixed(keys []string) (all []string) {
	for _, key := range keys {
		for _, prefix := range metadataPrefixes {
			all = append(all, prefix+key)
		}
	}
	return all
}

// nameKeys says what each attribute names.
type nameKeys map[string]nameKeyUse

type nameKeyUse struct {
	// rank orders the keys: the lowest wins.
	rank        int
	isUser, own bool
}

func newNameKeys(ownSessionKeys []string) nameKeys {
	keys := nameKeys{}
	for rank, key := range slices.Concat(standardUserKeys, prefixed(metadataUserKeys)) {
		keys[key] = nameKeyUse{rank: rank, isUser: true}
	}
	own := slices.Concat(ownSessionKeys, prefixed(ownSessionKeys))
	for rank, key := range slices.Backward(slices.Concat(own, standardSessionKeys, prefixed(metadataSessionKeys))) {
		keys[key] = nameKeyUse{rank: rank, own: rank < len(own)}
	}
	return keys
}

// names is the session and the user that some attributes name.
type names struct {
	session, user string
	byOwnKey      bool
}

func (k nameKeys) read(attributes pcommon.Map) (found names) {
	sessionRank, userRank := 0, 0
	attributes.Range(func(key string, value pcommon.Value) bool {
		use, isName := k[key]
		if !isName {
			return true
		}
		switch text := unquoted(value.AsString()); {
		case !namesSession(text):
		case use.isUser && (found.user == "" || use.rank < userRank):
			found.user, userRank = text, use.rank
		case !use.isUser && (found.session == "" || use.rank < sessionRank):
			found.session, found.byOwnKey, sessionRank = text, use.own, use.rank
		}
		return true
	})
	found.session, found.user = fact.BoundedName(found.session), fact.BoundedName(found.user)
	return found
}

// namesSession rules out blanks and placeholders, which would merge every session that has them.
func namesSession(text string) bool {
	return strings.TrimSpace(text) != "" && !fact.IsPlaceholder(text)
}

// nameSession gives a fact the session that its own span names.
func (r *Reader) nameSession(s *span, into *Reading, own, resource names) {
	into.Session, into.Naming = own.session, fact.BySpan
	switch {
	case own.byOwnKey:
		into.Naming = fact.ByOwnKey
	case into.Role == fact.Model && !r.innermost && isRequestID(s, own.session), own.session == "":
		into.Session, into.Naming = resource.session, fact.ByResource
	case into.Role == fact.Model:
		into.Naming = fact.ByTurn
	}
	if d := into.Dialect; d != nil && d.callerSession != nil && into.Parent != 0 {
		into.Session = fact.BoundedName(d.callerSession(s, into.Session))
	}
	// The gate knew a call that it passed by this very session.
	if into.Session == "" || r.innermost || into.Gated != "" {
		into.Naming = fact.Settled
	}
}

func isRequestID(s *span, session string) bool {
	return strings.HasPrefix(session, "resp_") || strings.HasPrefix(session, "chatcmpl-") || session == s.text("gen_ai.response.id")
}
