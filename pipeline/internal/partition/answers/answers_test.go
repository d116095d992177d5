package answers_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/proviso-agents/proviso/internal/traces/reconcile"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/answers"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/fingerprint"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/keys"
	"github.com/proviso-agents/proviso/pipeline/internal/partition/parttest"
	"github.com/proviso-agents/proviso/schemas"
)

type rig struct {
	*testing.T
	parttest.Ground
	recent  answers.Recent
	hasher  fingerprint.Hasher
	encoder answers.Encoder
}

func newRig(t *testing.T) *rig {
	r := &rig{T: t, Ground: parttest.New(t)}
	r.load()
	return r
}

func (r *rig) load() {
	if err := r.recent.Load(r.Store, string(keys.OfTenant(keys.Session, "", "s"))); err != nil {
		r.Fatal(err)
	}
}

// restart keeps only what a checkpoint would.
func (r *rig) restart() {
	r.recent.Save()
	encoder := wire.Encoder(nil)
	r.recent.Fields(&encoder)
	r.recent = answers.Recent{}
	r.recent.Fields(new(wire.Decoder(encoder.Encoded())))
	r.load()
}

func (r *rig) remember(event *schemas.Event, decision schemas.Decision) string {
	return string(r.recent.Remember(event, r.hasher.Hash(event), &decision, &r.encoder))
}

func (r *rig) repeat(event *schemas.Event) (string, error) {
	answer, err := r.recent.Repeat(event, r.hasher.Hash(event))
	return string(answer), err
}

func call(id int) *schemas.Event {
	return &schemas.Event{Session: "s", ID: fmt.Sprint("e", id), Kind: schemas.Call, Tool: "pay", Args: map[string]any{"to": fmt.Sprint(id)}}
}

func TestTheLatestEventsGetTheirFirstAnswer(t *testing.T) {
	r := newRig(t)
	decisions := []schemas.Decision{
		{Action: schemas.Pass}, {Action: schemas.Pass}, {Action: schemas.Block, Message: "no"},
		{Action: schemas.Suppress, Redacted: json.RawMessage(`"[redacted]"`)},
	}
	var first []string
	for id := range 2 * answers.Remembered {
		first = append(first, r.remember(call(id), decisions[id%len(decisions)]))
	}
	r.restart()

	for id := range first {
		want := first[id]
		if id < answers.Remembered {
			want = ""
		}
		if got, err := r.repeat(call(id)); got != want || err != nil {
			t.Fatalf("event %d: got %s, %v; want %s", id, got, err, want)
		}
	}
	changed := call(len(first) - 1)
	changed.Tool = "delete"
	if got, err := r.repeat(changed); err == nil {
		t.Errorf("other content under a known id got %s", got)
	}

	r.recent.Forget()
	if r.Kinds() != "" {
		t.Errorf("keys are left: %q", r.Kinds())
	}
}

func TestASpanDefiesARefusalOnceEvenAfterARestart(t *testing.T) {
	r := newRig(t)
	r.remember(call(0), schemas.Decision{Action: schemas.Block, Message: "over the limit"})
	for id := 1; id < 40; id++ {
		r.remember(call(id), schemas.Decision{Action: schemas.Pass})
	}
	r.restart()

	span, args := reconcile.Observed{Event: call(0)}, r.hasher.Hash(call(0)).Args
	if found, defied := r.recent.ClaimCall(span, args, &schemas.Event{Result: "paid"}); !found || defied == nil || defied.Message != "over the limit" {
		t.Fatalf("got %v, %+v", found, defied)
	}
	r.restart()
	if found, _ := r.recent.ClaimCall(span, args, nil); found {
		t.Error("a second span claimed the same call")
	}
}
