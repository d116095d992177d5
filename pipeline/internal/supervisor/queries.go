package supervisor

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/pipeline/internal/partition"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
)

// answerQueries takes questions in rounds. Each round first learns from
// JetStream where the log ends and waits until the machine is there, so an
// answer reflects every record acknowledged before the question was asked, even
// from an owner that has lost its lease.
func (o *owner) answerQueries(ctx context.Context) error {
	const queueLength = 4096
	queue := make(chan *nats.Msg, queueLength)
	sub, err := o.js.Conn().ChanSubscribe(journal.QuerySubject(o.index), queue)
	if err != nil {
		return err
	}
	defer func() { _ = sub.Unsubscribe() }() // It fails only when the connection is already closed.
	var rounds errgroup.Group
	rounds.SetLimit(4)
	for {
		select {
		case <-ctx.Done():
			return rounds.Wait()
		case first := <-queue:
			round := []*nats.Msg{first}
			for range len(queue) {
				round = append(round, <-queue)
			}
			if !o.acting.Load() {
				continue
			}
			rounds.Go(func() error {
				o.answerRound(ctx, round)
				return nil
			})
		}
	}
}

// answerRound stays silent when it cannot answer; the asker tries again.
func (o *owner) answerRound(ctx context.Context, round []*nats.Msg) {
	ctx, cancel := context.WithTimeout(ctx, storage.RequestTimeout/2)
	defer cancel()
	end, err := o.logEnd(ctx, slices.ContainsFunc(round, func(msg *nats.Msg) bool { return !bytes.Contains(msg.Data, statusQuestion) }))
	if err != nil {
		return
	}
	replies := o.newReplies()
	for _, msg := range round {
		subject, entries, err := journal.DecodeMessage(msg.Data, nil)
		if err != nil || len(entries) != 1 {
			continue
		}
		if answer := o.answer(ctx, entries[0].Record, end); answer.Status != 0 {
			replies.Add(subject, entries[0].Token, answer)
			replies.Flush(subject)
		}
	}
}

var statusQuestion = []byte(`{"ask":"` + protocol.AskStatus + `"}`)

// logEnd returns the log's last sequence. A leader that has been deposed may go on giving an old
// one for some seconds, but it cannot store a message. So to be sure, an empty one is written.
func (o *owner) logEnd(ctx context.Context, surely bool) (uint64, error) {
	if surely && o.config.Storage.Replicas > 1 {
		ack, err := o.js.Publish(ctx, journal.Subject(o.index), journal.AppendMessage(nil, ""))
		if err == nil {
			return ack.Sequence, nil
		}
		if !strings.Contains(err.Error(), "maximum bytes exceeded") { // A full log has no later message to miss.
			return 0, err
		}
	}
	_, info, err := o.snapshotStore.Log(ctx)
	if err != nil {
		return 0, err
	}
	return info.State.LastSeq, nil
}

func (o *owner) answer(ctx context.Context, question []byte, logEnd uint64) (answer journal.Answer) {
	var q protocol.Question
	if err := json.Unmarshal(question, &q); err != nil {
		return journal.Reject(http.StatusBadRequest, "", "the question is not valid: %v", err).Answer()
	}
	for q.Ask != protocol.AskStatus && o.applied.Load() < logEnd {
		if !retry.Sleep(ctx, time.Millisecond) {
			return answer
		}
	}
	_ = o.with(func(m *partition.Machine) { // A machine that has failed gives no answer.
		if q.Ask != protocol.AskStatus {
			answer = m.Answer(q)
			return
		}
		status := m.Status()
		status.Owner, status.Lag = o.Name(), logEnd-min(logEnd, status.Position)
		if standby := o.standby.Load(); standby != nil && o.assignment.leads.Load() {
			status.Standby = *standby
		}
		answer.Status = http.StatusOK
		answer.Body, _ = json.Marshal(status) // Text and numbers.
	})
	return answer
}
