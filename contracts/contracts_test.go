package contracts_test

import (
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/internal/monitor/analysis"
	"github.com/proviso-agents/proviso/internal/monitor/library"
	"github.com/proviso-agents/proviso/internal/monitor/testrun"
)

func TestThePacksFitTogether(t *testing.T) {
	l, err := library.Load("all", []byte("include: [proviso:"+strings.Join(library.Packs(), ", proviso:")+"]"), nil)
	if err != nil {
		t.Fatal(err)
	}
	if found := analysis.Check(l, analysis.Options{}); found.Status != analysis.Fine || len(found.Warnings)+len(found.Undecided) > 0 {
		t.Errorf("%+v", found)
	}
	stored, err := library.Load("all", l.Source, nil)
	if err != nil {
		t.Fatal(err)
	}
	for i, c := range stored.Contracts {
		if c.Fingerprint() != l.Contracts[i].Fingerprint() {
			t.Errorf("%s means something else in the stored source", c.ID)
		}
	}
}

func TestEachPackPassesItsTests(t *testing.T) {
	for _, name := range library.Packs() {
		t.Run(name, func(t *testing.T) {
			l, err := libraryfile.Compile(library.PackPrefix + name)
			if err != nil {
				t.Fatal(err)
			}
			report := testrun.Run(l)
			for _, result := range report.Results {
				if result.Failure != "" {
					t.Error(result.Failure)
				}
			}
			if len(report.Unviolated) > 0 || len(l.Tests) == 0 {
				t.Errorf("%d tests of ordinary work; no test breaks %v", len(l.Tests), report.Unviolated)
			}
		})
	}
}
