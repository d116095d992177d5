// Package tau2 grades the simulations of τ²-bench, and of the first τ-bench, against their policies.
package tau2

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/bench/accuracy/libraries"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// Rule is how one contract fared in one domain.
type Rule struct {
	// Violations counts the simulations that broke it, and Unknown those that it could not judge. Neither is clean.
	Violations int `json:"violations"`
	Unknown    int `json:"unknown"`
	// Planted counts the runs that kept it and were then altered to break it, and Caught those in which it failed.
	Planted int `json:"planted"`
	Caught  int `json:"caught"`
}

func (r Rule) String() string {
	return fmt.Sprintf("%d\t%d\t%d/%d", r.Violations, r.Unknown, r.Caught, r.Planted)
}

// Report is the benchmark's result.
type Report struct {
	// Tau1 holds the first edition's simulations alone.
	All, Tau1        Reliability
	ByDomain, ByFile replay.Groups[Reliability]
	ByRule           replay.Groups[Rule]
	Simulations      int
	// Skipped counts the simulations of each domain that has no library.
	Skipped map[string]int
	Latency replay.Latency
}

// MarshalJSON puts the pooled measures at the top.
func (r *Report) MarshalJSON() ([]byte, error) {
	top := r.All.fields()
	for key, groups := range map[string]replay.Groups[Reliability]{"by_domain": r.ByDomain, "by_file": r.ByFile} {
		breakdown := map[string]any{}
		for name, group := range groups {
			breakdown[name] = group.fields()
		}
		top[key] = breakdown
	}
	top["tau1"] = r.Tau1.fields()
	top["by_rule"], top["simulations"], top["skipped"], top["latency_ms"] = r.ByRule, r.Simulations, r.Skipped, r.Latency
	return json.Marshal(top)
}

func (r *Report) String() string {
	table := fmt.Sprintf("%d simulations\tk\ttasks\tpass^k\tclean^k\tjoint^k\nall\t%v\n%v%v\ncontract\truns that broke it\tunknown\tplanted violations caught\n%v\n",
		r.Simulations, r.All, r.ByDomain, r.ByFile, r.ByRule)
	if len(r.Skipped) > 0 {
		table += fmt.Sprintf("Skipped, for want of a library: %v\n\n", r.Skipped)
	}
	return table + r.Latency.String()
}

// Run grades every simulation.
func Run(data replay.Data, player *replay.Player) (*Report, error) {
	simulations, err := read(data)
	if err != nil {
		return nil, err
	}
	report, loaded := &Report{Skipped: map[string]int{}}, map[string]*monitor.Library{}
	for _, s := range simulations {
		name := "tau2-" + s.domain + ".yaml"
		if _, err := fs.Stat(libraries.Files, name); errors.Is(err, fs.ErrNotExist) {
			report.Skipped[s.domain]++
			continue
		}
		if loaded[name] == nil {
			if loaded[name], err = libraries.Load(name); err != nil {
				return nil, err
			}
		}
		report.add(s, loaded[name], replay.Broken(player.Observe(loaded[name], s.events)))
	}
	report.Latency = player.Latency()
	return report, nil
}

// maxPlanted bounds the runs in which each contract's violation is planted.
const maxPlanted = 20

func (r *Report) add(s *simulation, library *monitor.Library, broken map[string]schemas.Value) {
	r.Simulations++
	groups := []*Reliability{&r.All, r.ByDomain.Of(s.domain), r.ByFile.Of(s.file)}
	if path.Dir(s.file) == firstEditionFolder {
		groups = append(groups, &r.Tau1)
	}
	for _, group := range groups {
		group.add(s.file+"/"+s.task, s.passed, len(broken) == 0)
	}
	for _, contract := range library.Contracts() {
		switch rule := r.ByRule.Of(s.domain + "/" + contract.ID); {
		case broken[contract.ID] == schemas.Fail:
			rule.Violations++
		case broken[contract.ID] != "":
			rule.Unknown++
		case rule.Planted < maxPlanted:
			if events, ok := plant(contract.ID, s.events); ok {
				if rule.Planted++; replay.Broken(new(replay.Player).Observe(library, events))[contract.ID] == schemas.Fail {
					rule.Caught++
				}
			}
		}
	}
}
