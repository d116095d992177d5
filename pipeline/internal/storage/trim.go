package storage

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/state"
)

// Crowded reports whether a log should be trimmed for room, whatever its age.
func Crowded(info *jetstream.StreamInfo) bool {
	return info.Config.MaxBytes > 0 && info.State.Bytes > uint64(info.Config.MaxBytes)/10*6
}

// Trim removes the log below a snapshot: the latest that is older than keep,
// or a later one while the log is crowded. That snapshot stays as the start
// for a replay, and so does the message at it, by which it is recognised.
func (s SnapshotStore) Trim(ctx context.Context, keep time.Duration) error {
	snapshots, err := s.List(ctx)
	if err != nil {
		return err
	}
	stream, info, err := s.Log(ctx)
	if err != nil {
		return err
	}
	var dropped []state.Position
	for _, at := range snapshots {
		old := info.TimeStamp.Sub(time.Unix(0, at.Time)) > keep
		if at.Sequence <= info.State.FirstSeq || !old && !Crowded(info) {
			continue
		}
		if err := s.Check(ctx, at); errors.Is(err, ErrUnusable) {
			dropped = append(dropped, at)
			continue
		} else if err != nil {
			return err
		}
		if err := stream.Purge(ctx, jetstream.WithPurgeSequence(at.Sequence)); err != nil {
			return err
		}
		_, info, err = s.Log(ctx)
		if err != nil {
			return err
		}
	}
	return s.remove(ctx, append(dropped, surplus(snapshots, info.State.FirstSeq, keep)...))
}

// surplus picks the snapshots that are not worth their room. The first and the
// last two stay, and between them enough to trim by about a quarter at a time.
func surplus(snapshots []state.Position, logStart uint64, keep time.Duration) (dropped []state.Position) {
	const steps = 4
	var kept state.Position
	for i, at := range snapshots {
		span := snapshots[len(snapshots)-1].Sequence - logStart
		near := at.Time-kept.Time < int64(keep/steps) && at.Sequence-kept.Sequence < span/steps
		if at.Sequence < logStart || kept.Sequence > 0 && near && i < len(snapshots)-2 {
			dropped = append(dropped, at)
		} else {
			kept = at
		}
	}
	return dropped
}

func (s SnapshotStore) remove(ctx context.Context, dropped []state.Position) error {
	if len(dropped) == 0 {
		return nil
	}
	objects, err := s.JS.ObjectStore(ctx, SnapshotBucket)
	if err != nil {
		return err
	}
	for _, at := range dropped {
		if err := objects.Delete(ctx, s.Name(at)); err != nil && !errors.Is(err, jetstream.ErrObjectNotFound) {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, RequestTimeout)
	defer cancel()
	_, err = s.index().Change(ctx, func(index *snapshotIndex) (bool, error) {
		index.Snapshots = slices.DeleteFunc(index.Snapshots, func(at state.Position) bool { return slices.Contains(dropped, at) })
		return true, nil
	})
	return err
}

// Sweep removes the chunks, older than an age, of snapshots whose upload failed.
func Sweep(ctx context.Context, js jetstream.JetStream, age time.Duration) error {
	const chunks, descriptions = "$O." + SnapshotBucket + ".C.", "$O." + SnapshotBucket + ".M."
	stream, _, err := journal.Inspect(ctx, js, "OBJ_"+SnapshotBucket)
	if err != nil {
		return err
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(chunks+">"))
	if err != nil {
		return err
	}
	orphans := info.State.Subjects
	info, err = stream.Info(ctx, jetstream.WithSubjectFilter(descriptions+">"))
	if err != nil {
		return err
	}

	for subject := range info.State.Subjects {
		object, _, err := readLast[jetstream.ObjectInfo](ctx, js, "OBJ_"+SnapshotBucket, subject)
		if err == nil && object.Deleted { // Its marker would otherwise stay for ever.
			err = stream.Purge(ctx, jetstream.WithPurgeSubject(subject))
		} else {
			delete(orphans, chunks+object.NUID)
		}
		if err != nil {
			return err
		}
	}
	for subject := range orphans {
		last, err := stream.GetLastMsgForSubject(ctx, subject)
		if err == nil && info.TimeStamp.Sub(last.Time) >= age {
			err = stream.Purge(ctx, jetstream.WithPurgeSubject(subject))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
