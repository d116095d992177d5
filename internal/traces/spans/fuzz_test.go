package spans

import (
	"bytes"
	"encoding"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/proviso-agents/proviso/internal/traces/inspect"
	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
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

// storedForm is a pointer to something that a supervisor stores.
type storedForm[T any] interface {
	*T
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// fuzzStoredForm checks that no bytes make the decoder panic, and that what it accepts encodes
// to a form that decodes and encodes to itself. The seeds are the fixtures with the extension.
func fuzzStoredForm[T any, P storedForm[T]](f *testing.F, extension string) {
	for format := 1; format <= latestFormat; format++ {
		seed, err := os.ReadFile(fmt.Sprintf("testdata/v%d.%s", format, extension))
		if err != nil {
			f.Fatal(err)
		}
		f.Add(seed)
	}

	reencode := func(data []byte) ([]byte, error) {
		value := P(new(T))
		if err := value.UnmarshalBinary(data); err != nil {
			return nil, err
		}
		return value.AppendBinary(nil)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := reencode(data)
		if err != nil {
			return
		}
		if second, err := reencode(first); err != nil || !bytes.Equal(first, second) {
			t.Errorf("%x was encoded as\n%x\nand that as\n%x (%v)", data, first, second, err)
		}
	})
}

func FuzzStoredBatch(f *testing.F)     { fuzzStoredForm[fact.Batch](f, "batch") }
func FuzzStoredWaiting(f *testing.F)   { fuzzStoredForm[route.Waiting](f, "waiting") }
func FuzzStoredAssembler(f *testing.F) { fuzzStoredForm[assemble.Assembler](f, "assembler") }
