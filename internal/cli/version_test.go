package cli

import (
	"runtime/debug"
	"testing"
)

func TestVersionIsProvisosOwn(t *testing.T) {
	installed := &debug.BuildInfo{Main: debug.Module{Path: modulePath, Version: "v0.2.0"}}
	embedded := func(replace *debug.Module) *debug.BuildInfo {
		return &debug.BuildInfo{
			Main: debug.Module{Path: "example.com/agent", Version: "v9.0.0"},
			Deps: []*debug.Module{{Path: modulePath, Version: "v0.3.0", Replace: replace}},
		}
	}
	for name, c := range map[string]struct {
		stamp string
		info  *debug.BuildInfo
		want  string
	}{
		"stamped":              {"v1.0.0", installed, "v1.0.0"},
		"installed by go":      {"", installed, "v0.2.0"},
		"embedded":             {"", embedded(nil), "v0.3.0"},
		"replaced by a folder": {"", embedded(&debug.Module{Path: "../proviso"}), "(devel)"},
		"with no build info":   {"", nil, "(devel)"},
	} {
		if got := versionOf(c.stamp, c.info); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
