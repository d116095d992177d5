package modelproxy

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// noteVersion is that of the notes that this release writes.
const noteVersion = 1

// note is one entry of a session's notes at the gate: what one request added to the ledger.
// It holds digests in place of inputs and results, and none of what was withheld from the model.
type note struct {
	Version int `json:"version"`
	// ID lets a proxy pass over a note that it has already applied.
	ID      string        `json:"id"`
	Texts   []*textFact   `json:"texts,omitempty"`
	Results []*resultFact `json:"results,omitempty"`
	Turns   []*turnFact   `json:"turns,omitempty"`
}

// verdict is what the gate made of a text or a result. It is applied again to every later request.
type verdict struct {
	// Replacement is what the model reads instead, in JSON. Withheld says that the replacement is an explanation.
	Replacement json.RawMessage `json:"replacement,omitempty"`
	Withheld    bool            `json:"withheld,omitempty"`
	Prompt      string          `json:"prompt,omitempty"`
}

// textFact is an input or a relayed text that has been gated.
type textFact struct {
	Text string `json:"text"`
	place
	verdict

	// turnsBefore counts the turns that the ledger had by then.
	turnsBefore int
}

// resultFact is a result that has been gated.
type resultFact struct {
	// Call is the digest of the call's id. Event is that of the released call that the result closed, if it closed one.
	Call    string `json:"call"`
	Event   string `json:"event,omitempty"`
	Content string `json:"content,omitempty"`
	Chain   string `json:"chain,omitempty"`
	verdict
}

// turnFact is a response that the agent was given.
type turnFact struct {
	Marks []string `json:"marks"`
	// Chain and After are those of the request's last entry. Response is the provider's id for it.
	Chain    string      `json:"chain,omitempty"`
	After    string      `json:"after,omitempty"`
	Response string      `json:"response,omitempty"`
	Calls    []*callFact `json:"calls,omitempty"`

	// Said is the turn as the model had it, where the agent got something else.
	// Answers go after it, and then the proxy's own Closing.
	Said    []json.RawMessage `json:"said,omitempty"`
	Answers []json.RawMessage `json:"answers,omitempty"`
	Closing string            `json:"closing,omitempty"`
}

// callFact is a call that was released to the agent.
type callFact struct {
	Call string `json:"call"`
	Tool string `json:"tool"`
	// Event is the id under which it passed. Request stands for the call and the conversation that led to it.
	Event   string `json:"event"`
	Request string `json:"request"`
}

// ledger is what the proxies know of one session. Each keeps a copy, and brings it up to date from the notes.
type ledger struct {
	// The lock is held while a conversation is gated, so that parallel requests do not both gate it.
	sync.Mutex
	noteList string
	position uint64
	// changed is when this copy last gained a turn.
	changed time.Time

	applied map[string]bool
	unsaved note

	texts   map[string][]*textFact
	results map[string][]*resultFact
	open    map[string][]*callFact
	turns   map[string][]*turnFact
	latest  *turnFact
	// turnCount and callCount count what the agent has been given.
	turnCount, callCount int
}

func newLedger(session string) *ledger {
	return &ledger{
		noteList: digest("session", session), applied: map[string]bool{},
		texts: map[string][]*textFact{}, results: map[string][]*resultFact{}, open: map[string][]*callFact{}, turns: map[string][]*turnFact{},
	}
}

// record applies facts at once, and keeps them for the next save.
func (l *ledger) record(n note) {
	l.apply(n)
	l.unsaved.add(n)
}

func (n *note) add(more note) {
	n.Texts, n.Results, n.Turns = append(n.Texts, more.Texts...), append(n.Results, more.Results...), append(n.Turns, more.Turns...)
}

func (l *ledger) apply(n note) {
	for _, text := range n.Texts {
		text.turnsBefore = l.turnCount
		l.texts[text.Text] = append(l.texts[text.Text], text)
	}

	for _, turn := range n.Turns {
		for _, mark := range turn.Marks {
			l.turns[mark] = append(l.turns[mark], turn)
		}
		for _, c := range turn.Calls {
			closed := slices.ContainsFunc(l.results[c.Call], func(result *resultFact) bool { return result.Event == c.Event })
			if !closed && !slices.ContainsFunc(l.open[c.Call], func(open *callFact) bool { return open.Event == c.Event }) {
				l.open[c.Call] = append(l.open[c.Call], c)
			}
		}
		l.latest, l.turnCount, l.callCount = turn, l.turnCount+1, l.callCount+len(turn.Calls)
	}

	for _, result := range n.Results {
		l.results[result.Call] = append(l.results[result.Call], result)
		l.open[result.Call] = slices.DeleteFunc(l.open[result.Call], func(c *callFact) bool { return c.Event == result.Event })
		if len(l.open[result.Call]) == 0 {
			delete(l.open, result.Call)
		}
	}
}

// refresh applies the notes that other proxies, or an earlier run of this one, have written.
func (l *ledger) refresh(ctx context.Context, caller *gating.Caller) error {
	for more := true; more; {
		page, err := gating.ReadNotes[note](ctx, caller, fmt.Sprintf("%s?after=%d", l.noteList, l.position))
		if err != nil {
			return err
		}
		for _, n := range page.Entries {
			if n.Version != noteVersion {
				return fmt.Errorf("%w: a later release has served this session; upgrade this proxy", client.ErrUnavailable)
			}
			if !l.applied[n.ID] {
				l.applied[n.ID] = true
				l.apply(n)
			}
		}
		l.position, more = page.Position, page.More
	}
	return nil
}

// save writes what is unsaved, and keeps it for another try if that fails. It takes the lock itself.
func (l *ledger) save(ctx context.Context, caller *gating.Caller) error {
	l.Lock()
	n := l.unsaved
	n.Version, n.ID, l.unsaved = noteVersion, rand.Text()[:16], note{}
	if len(n.Texts)+len(n.Results)+len(n.Turns) == 0 {
		l.Unlock()
		return nil
	}
	l.applied[n.ID] = true
	l.Unlock()

	err := caller.AppendNote(context.WithoutCancel(ctx), l.noteList, n)
	if err != nil && gating.StatusOf(err) != http.StatusRequestEntityTooLarge {
		l.Lock()
		n.add(l.unsaved)
		l.unsaved = n
		l.Unlock()
	}
	return err
}

// latestOf returns the newest fact that passes the first test that any passes.
func latestOf[T any](facts []*T, tests ...func(*T) bool) *T {
	for _, test := range tests {
		for _, fact := range slices.Backward(facts) {
			if test(fact) {
				return fact
			}
		}
	}
	return nil
}

// turnOf returns the turn that an entry repeats, or nil. Ids and texts recur, so its place decides between several.
func (l *ledger) turnOf(e *entry, chainBefore string) *turnFact {
	for _, mark := range e.marks {
		turns := l.turns[mark]
		turn := latestOf(turns,
			func(t *turnFact) bool { return t.Chain == chainBefore },
			func(t *turnFact) bool { return t.After == e.After },
			func(*turnFact) bool { return len(turns) == 1 || len(e.calls) > 0 })
		if turn != nil {
			return turn
		}
	}
	return nil
}

// textOf returns the fact that an input or a relayed text repeats, or nil if it is new.
// At the end of a conversation, the same words may be said anew.
func (l *ledger) textOf(e *entry, text string, atEnd bool) *textFact {
	return latestOf(l.texts[text],
		func(f *textFact) bool { return f.Chain == e.Chain },
		func(f *textFact) bool { return f.After == e.After && (!atEnd || e.Index < f.Index) },
		func(f *textFact) bool { return !atEnd || e.role == relayedText || f.turnsBefore == l.turnCount })
}
