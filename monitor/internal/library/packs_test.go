package library_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/internal/libraryfile"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/monitor/internal/library"
)

func TestThePacksFitTogether(t *testing.T) {
	source := []byte("include: [proviso:" + strings.Join(library.Packs(), ", proviso:") + "]")
	l, err := library.Load("all", source, nil)
	if err != nil {
		t.Fatal(err)
	}
	all, err := monitor.Parse("all", source)
	if err != nil {
		t.Fatal(err)
	}
	if found := analysis.Check(all, analysis.Options{}); found.Status != analysis.Fine || len(found.Warnings)+len(found.Undecided) > 0 {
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
		if name == "tools" { // It holds only sets.
			continue
		}
		t.Run(name, func(t *testing.T) {
			l, err := libraryfile.Load(library.PackPrefix+name, monitor.Load)
			if err != nil {
				t.Fatal(err)
			}
			report := analysis.Test(l)
			for _, result := range report.Results {
				if result.Failure != "" {
					t.Error(result.Failure)
				}
			}
			if ordinary := slices.ContainsFunc(report.Results, func(r analysis.TestResult) bool { return r.Contract == "" }); len(report.Unviolated) > 0 || !ordinary {
				t.Errorf("it has tests of ordinary work: %t; no test breaks %v", ordinary, report.Unviolated)
			}
		})
	}
}
