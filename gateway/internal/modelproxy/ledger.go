package modelproxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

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
	// lastStored is a note that the gate is known to have. incomplete says that it has lost one that this copy never read.
	lastStored string
	incomplete bool

	texts   map[string][]*textFact
	results map[string][]*resultFact
	open    map[string][]*callFact
	turns   map[string][]*turnFact
	// latest holds the last turn of each conversation that the provider holds. Under "" is the last that is too old to say.
	latest map[string]*turnFact
	// turnCount and callCount count what the agent has been given.
	turnCount, callCount int

	// agents holds the name that each setup last had outside a branch.
	agents map[setup]string
	echoes []byte
	// offeredTools says that some request has offered tools.
	offeredTools, outOfTokens bool
}

func noteListOf(session string) string { return digest("session", session) }

func (l *ledger) isEmpty() bool { return len(l.applied) == 0 && l.unsaved.isEmpty() }

func (n *note) isEmpty() bool {
	return len(n.Texts)+len(n.Results)+len(n.Turns)+len(n.Passed)+len(n.Echoes) == 0 && n.OutOfTokens == nil
}

func newLedger(session string) *ledger {
	return &ledger{
		noteList: noteListOf(session), applied: map[string]bool{}, agents: map[setup]string{}, latest: map[string]*turnFact{},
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
	n.Passed, n.Echoes = append(n.Passed, more.Passed...), append(n.Echoes, more.Echoes...)
	n.OutOfTokens = cmp.Or(more.OutOfTokens, n.OutOfTokens)
}

func (l *ledger) apply(n note) {
	for _, text := range n.Texts {
		text.turnsBefore = l.turnCount
		l.texts[text.Text] = append(l.texts[text.Text], text)
	}

	for _, turn := range n.Turns {
		l.applyTurn(turn)
	}
	if len(n.Passed) > 0 {
		for _, c := range l.openCalls() {
			c.passed = c.passed || slices.Contains(n.Passed, c.Event)
		}
	}
	if n.OutOfTokens != nil {
		l.outOfTokens = *n.OutOfTokens
	}
	l.echoes = append(l.echoes, n.Echoes...)
	l.echoes = l.echoes[max(0, len(l.echoes)-keptEchoBytes):]

	for _, result := range n.Results {
		l.results[result.Call] = append(l.results[result.Call], result)
		l.open[result.Call] = slices.DeleteFunc(l.open[result.Call], func(c *callFact) bool { return c.Event == result.Event })
		if len(l.open[result.Call]) == 0 {
			delete(l.open, result.Call)
		}
	}
}

func (l *ledger) applyTurn(turn *turnFact) {
	for _, mark := range turn.Marks {
		l.turns[mark] = append(l.turns[mark], turn)
	}
	for _, c := range turn.Calls {
		c.turn = turn
		closed := slices.ContainsFunc(l.results[c.Call], func(result *resultFact) bool { return result.Event == c.Event })
		if !closed && !slices.ContainsFunc(l.open[c.Call], func(open *callFact) bool { return open.Event == c.Event }) {
			l.open[c.Call] = append(l.open[c.Call], c)
		}
	}
	if turn.Depth == 0 && turn.At != 0 {
		l.agents[turn.Setup] = turn.Agent
	}
	turn.number, l.offeredTools = l.turnCount, l.offeredTools || turn.Setup.Tools != ""
	if turn.Conversation != "" || turn.At == 0 {
		l.latest[turn.Conversation] = turn
	}
	l.turnCount, l.callCount = l.turnCount+1, l.callCount+len(turn.Calls)
}

// openCalls returns the calls that have no result, the oldest first.
func (l *ledger) openCalls() (calls []*callFact) {
	for _, open := range l.open {
		calls = append(calls, open...)
	}
	slices.SortFunc(calls, func(a, b *callFact) int {
		return cmp.Or(a.turn.number-b.turn.number, slices.Index(a.turn.Calls, a)-slices.Index(b.turn.Calls, b))
	})
	return calls
}

// refresh applies the notes that other proxies, or an earlier run of this one, have written.
func (l *ledger) refresh(ctx context.Context, caller *gating.Caller) error {
	for more := true; more; {
		page, err := gating.ReadNotes[note](ctx, caller, fmt.Sprintf("%s?after=%d", l.noteList, l.position))
		if err != nil {
			return err
		}
		for _, n := range page.Entries {
			if n.Version < 1 || n.Version > latestNoteVersion {
				return fmt.Errorf("%w: a later release has served this session; upgrade this proxy", client.ErrUnavailable)
			}
			if !l.applied[n.ID] {
				l.applied[n.ID] = true
				l.incomplete = l.incomplete || n.Prior != "" && !l.applied[n.Prior]
				l.apply(n)
			}
			l.lastStored = n.ID
		}
		l.position, more = page.Position, page.More
	}
	return nil
}

// save writes what is unsaved, and keeps it for another try if that fails. It takes the lock itself.
func (l *ledger) save(ctx context.Context, caller *gating.Caller, version int) error {
	l.Lock()
	n := l.unsaved
	n.Version, n.ID, n.Prior, l.unsaved = version, rand.Text()[:16], l.lastStored, note{}
	if n.isEmpty() {
		l.Unlock()
		return nil
	}
	l.applied[n.ID] = true
	l.Unlock()

	err := caller.AppendNote(context.WithoutCancel(ctx), l.noteList, n)
	l.Lock()
	defer l.Unlock()
	if err == nil {
		l.lastStored = n.ID
	} else if gating.StatusOf(err) != http.StatusRequestEntityTooLarge {
		n.add(l.unsaved)
		l.unsaved = n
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
