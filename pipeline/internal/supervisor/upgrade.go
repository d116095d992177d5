package supervisor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/catalog"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
)

// DefaultUpgradeAfter outlasts the restart of a supervisor of the release before.
const DefaultUpgradeAfter = 10 * time.Second

// upgrade is a supervisor's part in raising the log to this release's semantics.
type upgrade struct {
	// ableSince is when the last member that could not follow was seen to have gone.
	ableSince time.Time
	// started says that the library and settings of the command line have been recorded.
	started, warned bool
}

func (s *Supervisor) semantics() storage.Document[journal.Standing] {
	return storage.Document[journal.Standing]{JS: s.js, Key: journal.SemanticsKey}
}

// followSemantics raises the log once the whole fleet can follow. It returns an
// error that wraps [journal.ErrLater] if the fleet has gone beyond this release.
func (s *Supervisor) followSemantics(ctx context.Context) error {
	standing, _, err := s.semantics().Read(ctx)
	if err != nil {
		return err
	}
	agreed := max(standing.Agreed, s.config.Storage.FirstSemantics)
	if agreed > journal.Semantics {
		return fmt.Errorf("%w: it has semantics %d, and this release knows up to %d", journal.ErrLater, agreed, journal.Semantics)
	}
	s.member.Require(agreed)
	if standing.InForce == journal.Semantics || agreed < journal.Semantics && !s.fleetCanFollow() {
		return nil
	}
	return s.raise(ctx)
}

func (s *Supervisor) fleetCanFollow() bool {
	switch {
	case s.config.Alone:
		return true
	case s.member.Least() < journal.Semantics:
		s.upgrade.ableSince = time.Time{}
		return false
	case s.upgrade.ableSince.IsZero():
		s.upgrade.ableSince = time.Now()
	}
	return time.Since(s.upgrade.ableSince) >= s.config.UpgradeAfter
}

// raise may be cut short, and repeated by any number of supervisors.
func (s *Supervisor) raise(ctx context.Context) error {
	note := func(number func(*journal.Standing) *int) error {
		_, err := s.semantics().Change(ctx, func(standing *journal.Standing) (bool, error) {
			before := *number(standing)
			*number(standing) = max(before, journal.Semantics)
			return before < journal.Semantics, nil
		})
		return err
	}
	if err := note(func(s *journal.Standing) *int { return &s.Agreed }); err != nil {
		return err
	}
	if err := s.writer.AppendEverywhere(ctx, journal.Raise(journal.Semantics)); err != nil {
		return err
	}
	if err := note(func(s *journal.Standing) *int { return &s.InForce }); err != nil {
		return err
	}
	if s.config.Storage.FirstSemantics < journal.Semantics {
		slog.Info("upgraded the log; earlier releases can no longer supervise it", "semantics", journal.Semantics)
	}
	return nil
}

// recordStart puts the command line's library in force. One that needs the
// upgrade waits for it, since the upgrade in turn waits for this supervisor.
func (s *Supervisor) recordStart(ctx context.Context) error {
	if s.upgrade.started {
		return nil
	}
	_, err := s.catalog.Start(ctx, s.config.Library, s.config.Settings, s.principal(), s.config.Alone)
	if !errors.Is(err, catalog.ErrTooEarly) {
		s.upgrade.started = err == nil
		return err
	}
	if !s.upgrade.warned && !s.config.Alone {
		slog.Warn("the library in force stays until every supervisor is upgraded", "reason", err)
	}
	s.upgrade.warned = true
	return nil
}

// withdraw gives up every partition, for a supervisor that can follow the log.
func (s *Supervisor) withdraw(ctx context.Context, reason error) error {
	if s.lastRound.Swap(0) != 0 || !s.upgrade.warned {
		s.upgrade.warned = true
		s.announceRefusal(reason)
	}
	err := s.member.Leave(ctx)
	s.adjust(nil)
	return errors.Join(reason, err)
}
