package spans

import (
	"slices"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/inspect"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
)

// FuzzStages checks that whatever a log holds gives valid events and can be stored.
func FuzzStages(f *testing.F) {
	reader, _ := dialect.NewReader(dialect.Config{})
	for _, c := range slices.Concat(dialectCases, emitterCases, unreadCases) {
		all := requests(c.scope, c.spans...)
		for _, request := range all[1:] {
			request.ResourceSpans().MoveAndAppendTo(all[0].ResourceSpans())
		}
		data, _ := (&ptrace.ProtoMarshaler{}).MarshalTraces(all[0])
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		request, err := (&ptrace.ProtoUnmarshaler{}).UnmarshalTraces(data)
		if err != nil {
			return
		}
		r := newRig(t, dialect.Config{}).send(request).wait(45 * time.Second)
		for session := range r.released {
			r.story(session)
		}
		inspection := inspect.NewSpans(reader)
		inspection.Add(request)
		inspection.Reports()
	})
}
