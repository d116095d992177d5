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
// and a step at which it has died twice more is condemned for the whole fleet.
const triesBeforeCondemning = 3

// whereabouts is that file's content. It is not synced: it need only outlast the process.
type whereabouts struct {
	Sequence uint64
	Time     int64
	// Step is -1 unless the message is being taken a step at a time.
	Step, Tries int64
}

// lookout keeps one partition's whereabouts.
type lookout struct {
	file      *os.File
	suspect   whereabouts
	condemned []storage.Step
	buffer    []byte
}

var errOthersPassed = errors.New("a record keeps ending this process, though another supervisor has decided it; this one waits for a snapshot past it")

func (s *Supervisor) openLookout(ctx context.Context, shelf storage.Shelf, at state.Position) (_ *lookout, err error) {
	l := &lookout{}
	if l.file, err = os.OpenFile(s.folder.checkpoint(shelf.Partition)+".at", os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, err
	}
	if binary.Read(l.file, binary.LittleEndian, &l.suspect) != nil || l.suspect.Sequence <= at.Sequence {
		l.suspect = whereabouts{}
	}

	ctx, cancel := context.WithTimeout(ctx, 2*storage.RequestTimeout)
	defer cancel()
	guilty := l.suspect.Tries >= triesBeforeCondemning && l.suspect.Step >= 0
	if guilty && s.othersPassed(ctx, shelf.Partition, l.suspect.Sequence) {
		return nil, errors.Join(errOthersPassed, l.file.Close())
	}
	l.condemned, err = shelf.Condemned().Change(ctx, func(all *[]storage.Step) (bool, error) {
		step := storage.Step{Position: state.Position{Sequence: l.suspect.Sequence, Time: l.suspect.Time}, Number: int(l.suspect.Step)}
		if !guilty || slices.Contains(*all, step) {
			return false, nil
		}
		slog.Error("a record keeps ending the process, and is set aside", "partition", shelf.Partition, "message", step.Sequence)
		*all = append(*all, step)
		return true, nil
	})
	if err != nil {
		return nil, errors.Join(err, l.file.Close())
	}
	if guilty {
		l.suspect.Tries = 1
	}
	return l, nil
}

func (s *Supervisor) othersPassed(ctx context.Context, index int, sequence uint64) bool {
	ctx, cancel := context.WithTimeout(ctx, storage.RequestTimeout/2)
	defer cancel()
	question, _ := json.Marshal(protocol.Question{Ask: protocol.AskStatus}) // Text.
	var status protocol.Status
	answer, err := s.writer.Query(ctx, index, question)
	return err == nil && json.Unmarshal(answer.Body, &status) == nil && status.Position >= sequence
}

func (l *lookout) note(at whereabouts) {
	l.buffer = binary.LittleEndian.AppendUint64(l.buffer[:0], at.Sequence)
	for _, n := range [...]int64{at.Time, at.Step, at.Tries} {
		l.buffer = binary.LittleEndian.AppendUint64(l.buffer, uint64(n))
	}
	_, _ = l.file.WriteAt(l.buffer, 0) // Without it, a crash is only tried once more.
}

// skips is the machine's [partition.Config.Skip].
func (l *lookout) skips(at state.Position, step int) bool {
	switch suspect := l.suspect; {
	case at.Sequence == suspect.Sequence && at.Time == suspect.Time:
		tries := int64(2)
		if int64(step) == suspect.Step {
			tries = suspect.Tries + 1
		}
		if int64(step) >= suspect.Step { // The steps before it have been survived, and must not clear the count.
			l.note(whereabouts{at.Sequence, at.Time, int64(step), tries})
		}
	case step == 0 && at.Sequence > suspect.Sequence:
		l.note(whereabouts{at.Sequence, at.Time, -1, 1})
	}
	return slices.Contains(l.condemned, storage.Step{Position: at, Number: step})
}

// survived clears the suspicion on a message that has been applied.
func (l *lookout) survived(sequence uint64) {
	if sequence == l.suspect.Sequence {
		l.suspect = whereabouts{}
		l.note(l.suspect)
	}
}
