package library

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/schemas"
)

// Test is a short trace and what should become of it.
type Test struct {
	Name string
	// Observe records the trace as spans are recorded, where the default is to gate it.
	Observe bool
	Steps   []Step
	// Value is the agent's value once the trace has ended, or "" if it is not checked.
	Value    schemas.Value
	Position Position
}

// Step is one event of a test.
type Step struct {
	Event schemas.Event
	// Times is how often the event is sent.
	Times int
	// Expect is an action when gating, and pass, fail, idle or unknown when observing.
	Expect string
	// Says is text that the message must contain.
	Says     string
	Position Position
}

var (
	// shorthands maps the key that names a step's kind to the field that its value fills.
	shorthands = [][2]string{{"call", "tool"}, {"return", "tool"}, {"input", "text"}, {"output", "text"}}
	testStart  = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
)

func (l *Library) readTests(list node) (tests []Test) {
	for i, n := range list.items("tests") {
		fields := n.fields("a test", "name", "observe", "trace", "value")
		test := Test{Name: fields["name"].text("name"), Observe: fields["observe"].choice("observe", "false", "true") == "true", Position: n.position()}
		if test.Name == "" {
			test.Name = "test " + strconv.Itoa(i+1)
		}
		if value := fields["value"]; !value.absent() {
			test.Value = schemas.Value(value.choice("value", "active", "fail", "idle", "unknown"))
		}
		clock := testStart
		for _, item := range fields["trace"].items("trace") {
			for _, e := range item.entries("a step") {
				e.key.check(l.Semantics.Require(stepKeys.since[e.key.Value], e.key.Value))
			}
			test.Steps = append(test.Steps, readStep(item, test.Observe, &clock))
		}
		if len(test.Steps) == 0 && test.Value == "" {
			n.fail("this test checks nothing; give it a trace")
		}
		tests = append(tests, test)
	}
	return tests
}

func readStep(n node, observe bool, clock *time.Time) Step {
	fields := n.fields("a step", stepKeys.names...)
	step := Step{Says: fields["says"].text("says"), Times: 1, Position: n.position()}
	if observe {
		step.Expect = fields["expect"].choice("expect", "pass", "fail", "idle", "unknown")
	} else {
		step.Expect = fields["expect"].choice("expect", "pass", "block", "escalate", "redirect", "suppress")
	}
	if times := fields["times"]; !times.absent() {
		step.Times, _ = strconv.Atoi(times.text("times"))
		if step.Times < 1 || step.Times > 1_000_000 {
			times.fail("times is a whole number from 1 to 1000000")
		}
	}
	if at := fields["at"]; !at.absent() {
		var err error
		*clock, err = time.Parse(time.RFC3339, at.text("at"))
		if err != nil {
			at.fail("at is a time, like 2026-01-05T09:00:00+01:00")
		}
	}
	if wait := fields["wait"]; !wait.absent() {
		seconds, ok := formula.Seconds(wait.text("wait"))
		nanoseconds, err := strconv.ParseUint(seconds.Mul(decimal.Int(1e9)).String(), 10, 62)
		if !ok || err != nil {
			wait.fail("wait is a duration, like 500ms, 60s, 5m, 2h or 1d")
		}
		*clock = clock.Add(time.Duration(nanoseconds))
	}
	step.Event = readEvent(n, fields)
	step.Event.Time = *clock
	return step
}

// readEvent goes through the event decoder, so that a test can hold nothing that an agent could not send.
func readEvent(n node, fields map[string]node) (ev schemas.Event) {
	object := map[string]any{"session": "test"}
	for _, key := range eventKeys.names {
		if value := fields[key]; !value.absent() {
			var ok bool
			object[key], ok = content.FromYAML(value.Node)
			if !ok {
				value.fail("%s has a duplicate key, or is too large", key)
			}
		}
	}
	for _, short := range shorthands {
		if value := fields[short[0]]; !value.absent() {
			if object["kind"] != nil {
				value.fail("a step is one event; start the next with -")
			}
			object["kind"], object[short[1]] = short[0], value.text(short[0])
		}
	}
	// In the short form, a call has no arguments and a return gives null unless the step says otherwise.
	if _, given := object["args"]; !given && !fields["call"].absent() {
		object["args"] = map[string]any{}
	}
	if _, given := object["result"]; !given && !fields["return"].absent() && object["error"] == nil {
		object["result"] = nil
	}
	if object["kind"] == nil {
		if object["set"] == nil && object["grant"] == nil && object["revoke"] == nil {
			n.fail("a step needs one of call, return, input, output, set, grant, revoke or kind")
		}
		object["kind"] = schemas.Context
	}
	encoded, err := json.Marshal(object)
	n.check(err)
	n.check(ev.UnmarshalJSON(encoded))
	return ev
}
