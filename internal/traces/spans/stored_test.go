package spans

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
	"github.com/proviso-agents/proviso/internal/traces/spans/route"
)

// latestFormat is the one that is written, unless the log has an earlier semantics number.
const latestFormat = 3

var rewrite = flag.Bool("rewrite", false, "write the fixtures of the current stored format")

func TestStoredFormats(t *testing.T) {
	for _, format := range []int{1, 2, latestFormat} {
		t.Run(fmt.Sprint(format), func(t *testing.T) { testStoredFormat(t, format) })
	}
}

func testStoredFormat(t *testing.T, format int) {
	fixtures := fmt.Sprintf("testdata/v%d.", format)
	all := capture(t, "strands.delegate")
	if *rewrite && format == latestFormat {
		r := newRig(t, dialect.Config{}).send(all[:3]...).send(capture(t, "vercel-v6")[:2]...)
		batches, _ := r.reader.Read(all[3])
		batch, _ := batches[0].AppendBinary(nil)
		waiting, _ := r.waiting[batches[0].Trace.String()].AppendBinary(nil)
		assembler, _ := r.assemblers["s-good"].AppendBinary(nil)
		for name, data := range map[string][]byte{"batch": batch, "waiting": waiting, "assembler": assembler} {
			_ = os.WriteFile(fixtures+name, data, 0o644)
		}
	}
	var batch fact.Batch
	waiting, assembler := new(route.Waiting), new(assemble.Assembler)
	for name, read := range map[string]func([]byte) error{
		"batch": batch.UnmarshalBinary, "waiting": waiting.UnmarshalBinary, "assembler": assembler.UnmarshalBinary,
	} {
		data, _ := os.ReadFile(fixtures + name)
		for cut := range data {
			if read(data[:cut]) == nil {
				t.Fatalf("%s cut at byte %d was accepted", name, cut)
			}
		}
		if err := read(append([]byte{9}, data[1:]...)); err == nil || !strings.Contains(err.Error(), "format 9") {
			t.Errorf("%s in a later format: %v", name, err)
		}
		if err := read(data); err != nil {
			t.Fatal(name, err)
		}
	}
	r := newRig(t, dialect.Config{})
	r.waiting[batch.Trace.String()], r.assemblers["s-good"] = waiting, assembler
	r.deliver([]fact.Batch{batch})
	r.send(all[3], capture(t, "vercel-v6")[2]).settle()
	for _, session := range []string{"s-good", "s-delegate"} {
		if story := r.story(session); !matches(story, truth[session]) {
			t.Error(story)
		}
	}
}
