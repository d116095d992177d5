package supervisor

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"slices"

	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/state"
)

// A record that ends the process, by memory or by stack, would end every supervisor that replays
// it. So each notes in a file where it is. After a crash it takes that message a step at a time,
// and a step at which it has died twice more is quarantined for the whole fleet.
const triesBeforeQuarantine = 3

// crashMarker is the step that a partition is at, as its file holds it. The file is not synced: it need only outlast the process.
type crashMarker struct {
	Sequence uint64
	Time     int64
	// Step is -1 unless the message is being taken a step at a time.
	Step, Tries int64
}

// crashGuard keeps the crashMarker of one partition, and knows its quarantined steps.
type crashGuard struct {
	file        *os.File
	suspect     crashMarker
	quarantined []storage.Step
	buffer      []byte
}

var errOthersPassed = errors.New("a record keeps ending this process, though another supervisor has decided it; this one waits for a snapshot past it")

func (s *Supervisor) openCrashGuard(ctx context.Context, snapshotStore storage.SnapshotStore, at state.Position) (_ *crashGuard, err error) {
	g := &crashGuard{}
	g.file, err = os.OpenFile(s.folder.checkpoint(snapshotStore.Partition)+".at", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if binary.Read(g.file, binary.LittleEndian, &g.suspect) != nil || g.suspect.Sequence <= at.Sequence {
		g.suspect = crashMarker{}
	}

	ctx, cancel := context.WithTimeout(ctx, 2*storage.RequestTimeout)
	defer cancel()
	guilty := g.suspect.Tries >= triesBeforeQuarantine && g.suspect.Step >= 0
	if guilty && s.othersPassed(ctx, snapshotStore.Partition, g.suspect.Sequence) {
		return nil, errors.Join(errOthersPassed, g.file.Close())
	}
	g.quarantined, err = snapshotStore.Quarantined().Change(ctx, func(all *[]storage.Step) (bool, error) {
		step := storage.Step{Position: state.Position{Sequence: g.suspect.Sequence, Time: g.suspect.Time}, Number: int(g.suspect.Step)}
		if !guilty || slices.Contains(*all, step) {
			return false, nil
		}
		slog.Error("a record keeps ending the process, and is set aside", "partition", snapshotStore.Partition, "message", step.Sequence)
		*all = append(*all, step)
		return true, nil
	})
	if err != nil {
		return nil, errors.Join(err, g.file.Close())
	}
	if guilty {
		g.suspect.Tries = 1
	}
	return g, nil
}

func (s *Supervisor) othersPassed(ctx context.Context, index int, sequence uint64) bool {
	ctx, cancel := context.WithTimeout(ctx, storage.RequestTimeout/2)
	defer cancel()
	question, _ := json.Marshal(protocol.Question{Ask: protocol.AskStatus}) // Text.
	var status protocol.Status
	answer, err := s.writer.Query(ctx, index, question)
	return err == nil && json.Unmarshal(answer.Body, &status) == nil && status.Position >= sequence
}

func (g *crashGuard) note(at crashMarker) {
	g.buffer = binary.LittleEndian.AppendUint64(g.buffer[:0], at.Sequence)
	for _, n := range [...]int64{at.Time, at.Step, at.Tries} {
		g.buffer = binary.LittleEndian.AppendUint64(g.buffer, uint64(n))
	}
	_, _ = g.file.WriteAt(g.buffer, 0) // Without it, a crash is only tried once more.
}

// skips is the machine's [partition.Config.Skip].
func (g *crashGuard) skips(at state.Position, step int) bool {
	switch suspect := g.suspect; {
	case at.Sequence == suspect.Sequence && at.Time == suspect.Time:
		tries := int64(2)
		if int64(step) == suspect.Step {
			tries = suspect.Tries + 1
		}
		if int64(step) >= suspect.Step { // The steps before it have been survived, and must not clear the count.
			g.note(crashMarker{at.Sequence, at.Time, int64(step), tries})
		}
	case step == 0 && at.Sequence > suspect.Sequence:
		g.note(crashMarker{at.Sequence, at.Time, -1, 1})
	}
	return slices.Contains(g.quarantined, storage.Step{Position: at, Number: step})
}

// survived clears the suspicion on a message that has been applied.
func (g *crashGuard) survived(sequence uint64) {
	if sequence == g.suspect.Sequence {
		g.suspect = crashMarker{}
		g.note(g.suspect)
	}
}
