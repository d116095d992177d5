package monitor_test

import (
	"fmt"
	"maps"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/schemas"
)

// apart decides an event as a fleet does: with the proposal and each trace saved and restored at every hop.
func apart(t fataler, library *monitor.Library, traces map[string][]byte, s *monitor.Session, ev *schemas.Event) schemas.Decision {
	p := shared.Propose(s, ev, nil, false)
	if p == nil {
		return s.Gate(ev)
	}
	for _, visit := range []func(*shared.Trace, *shared.Proposal, int){(*shared.Trace).Try, (*shared.Trace).Settle} {
		for i, name := range p.Traces() {
			saved, _ := p.AppendBinary(nil)
			tr, err := shared.RestoreTrace(library, traces[name])
			if err == nil {
				p, err = shared.RestoreProposal(library, saved)
			}
			if err != nil {
				t.Fatalf("%v", err)
			}
			visit(tr, p, i)
			traces[name], _ = tr.AppendBinary(nil)
		}
	}
	return shared.Conclude(s, ev, p)
}

// The formula mentions every event, so the shared trace is all of them, whichever session they come from.
func TestASharedContractIsTheSameContractOnOneSession(t *testing.T) {
	const contracts = `contracts:
  - {id: all, across: %s, guarantee: 'G(Call(a) -> %s) & G(Call(*) | Ok(*) | Failed(*) | In("") | Said("") | true)'}
  - {id: each, across: %[1]s, for_each: {a: n, b: n}, guarantee: 'G(Call(b) -> Cnt(b) <= Cnt(a))'}`
	rapid.Check(t, func(t *rapid.T) {
		condition := drawPast(t, 2)
		one, across := parse(t, contracts, "session", condition).NewSession("s"), parse(t, contracts, "tenant", condition)
		tenant, traces, sessions := across.NewTenant(), map[string][]byte{}, map[string]*monitor.Session{}
		var callers []string
		for _, ev := range drawTrace(t, 12) {
			id := rapid.SampledFrom([]string{"x", "y", "z"}).Draw(t, "session")
			if ev.Kind == schemas.Return {
				if len(callers) == 0 {
					continue
				}
				id, callers = callers[0], callers[1:]
			} else if ev.Tool == "b" {
				ev.Args = map[string]any{"n": rapid.IntRange(1, 2).Draw(t, "key")}
			}
			if sessions[id] == nil {
				sessions[id], sessions[id+" apart"] = tenant.NewSession(id), across.NewSession(id)
			}
			want, embedded, spread := one.Gate(&ev), sessions[id].Gate(&ev), apart(t, across, traces, sessions[id+" apart"], &ev)
			if fmt.Sprint(embedded.Contracts) != fmt.Sprint(want.Contracts) || spread.Message != embedded.Message {
				t.Fatalf("%s at %v: one session gives %+v, a tenant %+v, and traces apart %+v", condition, ev, want, embedded, spread)
			}
			if is(ev, schemas.Call, "a") && want.Action == schemas.Pass {
				callers = append(callers, id)
			}
		}
	})
}

const onePayment = "contracts: [{id: c, across: tenant, template: at_most, with: {tool: pay, calls: %d}}]"

func TestOneSlotGoesToOneOfManySessions(t *testing.T) {
	library := parse(t, onePayment, 1)
	var passed atomic.Int64
	var all sync.WaitGroup
	for i := range 100 {
		all.Go(func() {
			if library.NewSession(fmt.Sprint(i)).Gate(call("pay")).Action == schemas.Pass {
				passed.Add(1)
			}
		})
	}
	all.Wait()
	if passed.Load() != 1 {
		t.Errorf("%d passed", passed.Load())
	}
	expect(t, library.NewTenant().NewSession("other"), call("pay"), schemas.Pass, "")
}

func TestATenantOutlivesItsLibraryAndIsForgottenAfterAYear(t *testing.T) {
	pay := func(day int) *schemas.Event {
		return &schemas.Event{Kind: schemas.Call, Tool: "pay", Time: time.Unix(1e9, 0).AddDate(0, 0, day)}
	}
	tenant := parse(t, onePayment, 5).NewTenant()
	expect(t, tenant.NewSession("a"), pay(0), schemas.Pass, "")
	saved, _ := tenant.AppendBinary(nil)
	tenant, err := parse(t, onePayment, 1).RestoreTenant(saved)
	if err != nil {
		t.Fatal(err)
	}
	expect(t, tenant.NewSession("b"), pay(364), schemas.Block, "")
	expect(t, tenant.NewSession("c"), pay(400), schemas.Block, "")
	expect(t, tenant.NewSession("d"), pay(766), schemas.Pass, "")
}

func TestWhatCannotRunAcrossSessionsDoesNotLoad(t *testing.T) {
	for contract, want := range map[string]string{
		"template: followed_by, with: {tool: a, by: b}":            "left owing",
		"guarantee: '!Call(a) U Call(b)'":                          "left owing",
		"guarantee: 'G(Call(a) -> !G !Call(b))'":                   "left owing",
		"guarantee: Call(a)":                                       "left owing",
		"guarantee: G Perm(x)":                                     "mentions none",
		"template: no_leak, with: {from: a, field: f, tool: b}":    "within one session",
		"guarantee: 'G(Call(a) -> !F Call(b)) & G !X Call(a)'":     "",
		"guarantee: 'G(Call(a) -> WX Call(b) & !Call(c) W Ok(b))'": "",
	} {
		_, err := monitor.Parse("l", []byte("contracts: [{id: c, across: user, "+contract+"}]"))
		if want == "" && err != nil || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %q", contract, err, want)
		}
	}
}

// The fixtures are never rewritten: a later format adds files beside them.
func TestASessionAndATenantSavedInFormat2Open(t *testing.T) {
	library, err := monitor.Load("testdata/format/library-v2.yaml", os.ReadFile)
	if err != nil {
		t.Fatal(err)
	}
	if os.Getenv("WRITE_FORMAT_2") != "" {
		writeFormat2(t, library)
	}
	files := map[string][]byte{"session": nil, "tenant": nil}
	for name := range maps.Clone(files) {
		files[name], err = os.ReadFile("testdata/format/" + name + "-v2.bin")
		if err != nil {
			t.Fatal(err)
		}
	}
	// Under another limit the saved lineages are read too.
	tenant, err := parse(t, "%s", strings.ReplaceAll(string(library.Source()), "100", "90")).RestoreTenant(files["tenant"])
	if err != nil {
		t.Fatal(err)
	}
	s, err := tenant.Restore(files["session"])
	if err != nil {
		t.Fatal(err)
	}
	expect(t, s, call("pay", "n", 31), schemas.Block, "30 of 90 remains")
	expect(t, s, call("pay", "n", 60), schemas.Block, "contract repeats")
	expect(t, s, call("send", "text", "it is hunter2"), schemas.Block, "contract secret")
	expect(t, s, &schemas.Event{Kind: schemas.Return, Tool: "pay", Error: "declined"}, schemas.Pass, "")
	expect(t, s, call("pay", "n", 90), schemas.Pass, "")
	expect(t, s, call("ship", "id", "A1"), schemas.Pass, "")
}

func writeFormat2(t *testing.T, library *monitor.Library) {
	tenant := library.NewTenant()
	s := tenant.NewSession("stored")
	for _, ev := range []*schemas.Event{
		{Kind: schemas.Output, Text: "Ship A1?", User: "ann"}, {Kind: schemas.Input, Text: "yes"},
		call("read"), answer("read", map[string]any{"password": "hunter2"}), call("pay", "n", 60),
	} {
		expect(t, s, ev, schemas.Pass, "")
	}
	saved, _ := tenant.AppendBinary(nil)
	for name, data := range map[string][]byte{"session": save(t, s), "tenant": saved} {
		if err := os.WriteFile("testdata/format/"+name+"-v2.bin", data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
