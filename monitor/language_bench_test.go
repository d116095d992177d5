package monitor_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/schemas"
)

// wholeLanguage has ten contracts, about tools whose names end in #.
const wholeLanguage = `
  - {id: a#, template: only_after, with: {tool: refund#, after: check#, same: [order, currency], result: {eligible: true}, within: 10m, once: true}}
  - {id: b#, template: budget, with: {tool: refund#, field: amount, limit: 1000000, per: 1m, failed: free}}
  - {id: c#, template: at_most, with: {tool: check#, calls: 1000, per: 1m, identical: true}}
  - {id: d#, template: at_once, with: {tool: send#, calls: 3}}
  - {id: e#, template: only_during, with: {tool: refund#, when: Mon-Sun 00:00-24:00, zone: Europe/Berlin}}
  - {id: f#, template: no_leak, with: {from: check#, field: card, tool: send#}}
  - {id: g#, template: redact, with: {tool: send#, pattern: 'sk-\w+'}}
  - {id: h#, template: confirmed, with: {tool: refund#, pattern: "yes", mention: order}}
  - {id: i#, guarantee: 'G(Call(refund#) -> Num(refund#, amount) <= Last(OutNum(check#, total)) & IsUser(refund#, owner))'}
  - {id: j#, guarantee: 'G(Call(send#) -> Refusals(1m) < 50 & CountSince(Failed(send#), Ok(send#)) < 3 & Count(Ok(check#), 1m) + Total(Call(refund#), Num(refund#, amount), 1m) < 1e9)'}`

// BenchmarkWholeLanguage gates 50 contracts that between them use every predicate, quantity and key beyond those of BenchmarkGate.
func BenchmarkWholeLanguage(b *testing.B) {
	source := "contracts:"
	var events []*schemas.Event
	for group := range 5 {
		tool := func(name string) string { return fmt.Sprint(name, group) }
		source += strings.ReplaceAll(wholeLanguage, "#", tool(""))
		order := []any{"order", "A1", "currency", "EUR"}
		events = append(events,
			call(tool("check"), order...),
			answer(tool("check"), map[string]any{"eligible": true, "total": json.Number("50"), "card": "4111 1111 1111 1111"}),
			&schemas.Event{Kind: schemas.Output, Text: "Shall I refund order A1?", User: "ann"}, &schemas.Event{Kind: schemas.Input, Text: "yes"},
			call(tool("refund"), append(order, "amount", json.Number("30"), "owner", "ann")...), answer(tool("refund"), "done"),
			call(tool("send"), "text", "Your refund is on its way."), answer(tool("send"), "sent"))
	}
	s, now := parse(b, "%s", source).NewSession("s"), time.Now()
	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		ev := events[i%len(events)]
		ev.Time = now.Add(time.Duration(i) * 10 * time.Millisecond)
		if d := s.Gate(ev); d.Action != schemas.Pass {
			b.Fatalf("event %d: %+v", i, d)
		}
	}
}
