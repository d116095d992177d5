// Package logclock is a partition's only clock: the time of the log message that is being applied.
package logclock

import (
	"strconv"
	"time"

	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/state"
)

// Clock also numbers what each message gives rise to.
type Clock struct {
	// Position is the message that is being applied, or was last.
	Position state.Position

	partition int
	now       int64
	marks     uint64
}

// New resumes at a checkpoint's position and time.
func New(partition int, position state.Position, now int64) *Clock {
	return &Clock{Position: position, partition: partition, now: now}
}

// Advance moves to a message's time. The clock rises strictly, even where the log's times do not.
func (c *Clock) Advance(now int64) {
	c.now = max(c.now+1, now)
	c.marks = 0
}

// Now is in nanoseconds since 1970.
func (c *Clock) Now() int64 { return c.now }

// Time is [Clock.Now] as a time.
func (c *Clock) Time() time.Time { return time.Unix(0, c.now).UTC() }

// NextMark numbers the next thing that the present message gives rise to.
func (c *Clock) NextMark() outputs.Mark {
	c.marks++
	return outputs.Mark{Time: c.now, Index: c.marks - 1}
}

// ID is "partition-sequence-index", for a mark of the present message.
func (c *Clock) ID(mark outputs.Mark) string {
	var buffer [48]byte
	id := append(strconv.AppendInt(buffer[:0], int64(c.partition), 10), '-')
	id = append(strconv.AppendUint(id, c.Position.Sequence, 10), '-')
	return string(strconv.AppendUint(id, mark.Index, 10))
}

// MarkFields carries a mark's stored form.
func MarkFields(c *wire.Codec, mark *outputs.Mark) {
	wire.Int(c, &mark.Time)
	wire.Uint(c, &mark.Index)
}
