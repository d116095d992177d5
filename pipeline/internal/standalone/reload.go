package standalone

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/librarycheck"
)

const watchEvery = 250 * time.Millisecond

// reload puts the library in force again whenever its files change.
func (p *Pipeline) reload(ctx context.Context, file *librarycheck.Watch, tools string) error {
	var waiting *monitor.Library
	current := p.Library
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(watchEvery):
		}
		if file.Changed() {
			var err error
			waiting, err = file.Load()
			if err != nil {
				slog.Error("the library changed and does not load; the old one stays in force", "error", err)
			} else {
				warnOfChange(current, waiting, tools)
			}
		}
		if waiting == nil {
			continue
		}
		if entry, err := p.activate(ctx, waiting); err == nil {
			slog.Info("library reloaded", "library", entry.Library, "contracts", entry.Contracts, "revision", entry.Revision)
			current, waiting = waiting, nil
		} else if ctx.Err() == nil {
			slog.Error("cannot put the changed library in force; still trying", "error", err)
		}
	}
}

func warnOfChange(current, next *monitor.Library, tools string) {
	pitfalls, err := librarycheck.Pitfalls(next, tools)
	if err != nil {
		slog.Warn("cannot look for mistakes in the library", "error", err)
	}
	for _, warning := range slices.Concat(pitfalls, analysis.Losses(current, next)) {
		slog.Warn(warning)
	}
}

func (p *Pipeline) activate(ctx context.Context, library *monitor.Library) (catalog.Entry, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	entry, err := p.Fleet.Catalog.Push(ctx, library, journal.Principal{Name: "proviso up", Role: "supervisor"}, catalog.ByFile)
	if err != nil {
		return entry, err
	}
	return entry, p.Fleet.Activate(ctx, entry)
}
