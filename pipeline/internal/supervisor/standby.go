package supervisor

import (
	"context"
	"encoding/json"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
)

// A standby applies a partition's log as its owner does, and answers too: the writer takes the first
// answer. So a lost owner costs no pause. The owner reports its progress, by which the standby
// empties its own backlog and outbox. When the reports stop or fall behind, the standby does the
// owner's chores without waiting for the lease, since none of them does harm if done twice.

const (
	reportEvery = 50 * time.Millisecond
	// patientFor is the number of reports that a standby lets pass before it stands in.
	patientFor = 5
)

// progress is what each supervisor of a partition tells the others.
type progress struct {
	Name    string `json:"name"`
	Leads   bool   `json:"leads"`
	Applied uint64 `json:"applied"`
	// Published and Delivered are how far the outcomes and the outbox have got.
	Published outputs.Mark `json:"published"`
	Delivered outputs.Mark `json:"delivered"`
}

// standbyState is what an owner or a standby knows of the other.
type standbyState struct {
	// acting says that this supervisor does the chores.
	acting    atomic.Bool
	delivered atomic.Pointer[outputs.Mark]
	// standby names a standby that is keeping up, if this supervisor is the owner.
	standby atomic.Pointer[string]
}

func progressSubject(partition int) string { return "proviso.progress." + strconv.Itoa(partition) }

func (o *owner) exchangeProgress(ctx context.Context) error {
	heard := make(chan *nats.Msg, 64)
	sub, err := o.js.Conn().ChanSubscribe(progressSubject(o.index), heard)
	if err != nil {
		return err
	}
	defer func() { _ = sub.Unsubscribe() }() // It fails only when the connection is already closed.
	ticker := time.NewTicker(reportEvery)
	defer ticker.Stop()

	// A report counts if its sender has got as far as this supervisor had a while ago.
	var earlier [patientFor]uint64
	sinceOwner, sinceStandby := 0, 0
	for tick := 0; ; {
		select {
		case <-ctx.Done():
			return nil
		case msg := <-heard:
			if other, ok := o.hear(msg.Data); !ok || other.Applied < earlier[tick%patientFor] {
				continue
			} else if other.Leads {
				sinceOwner = 0
			} else {
				sinceStandby = 0
				o.standby.Store(&other.Name)
			}
		case <-ticker.C:
			earlier[tick%patientFor] = o.applied.Load()
			tick, sinceOwner, sinceStandby = tick+1, sinceOwner+1, sinceStandby+1
			if sinceStandby > 4*patientFor {
				o.standby.Store(nil)
			}
			o.setActing(o.assignment.leads.Load() || sinceOwner > patientFor)
			o.report()
		}
	}
}

func (o *owner) setActing(acting bool) {
	if o.acting.Swap(acting) != acting {
		nudge(o.moving)
	}
	o.publisher.StandBy(!acting)
}

func (o *owner) report() {
	if o.config.Alone {
		return
	}
	own := progress{Name: o.Name(), Leads: o.assignment.leads.Load(), Applied: o.applied.Load(), Published: o.publisher.Published()}
	if delivered := o.delivered.Load(); delivered != nil {
		own.Delivered = *delivered
	}
	if data, err := json.Marshal(own); err == nil && o.js.Conn().IsConnected() { // A buffered report would be stale.
		_ = o.js.Conn().Publish(progressSubject(o.index), data) // Another follows.
	}
}

func (o *owner) hear(data []byte) (other progress, ok bool) {
	if json.Unmarshal(data, &other) != nil || other.Name == o.Name() {
		return other, false
	}
	o.publisher.Hear(other.Published)
	if !o.acting.Load() {
		o.delivered.Store(&other.Delivered)
	}
	return other, true
}
