// Package spanlog writes spans to the partitioned log.
package spanlog

import (
	"context"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// Publish appends each batch to the partition of its session, or of its trace
// if it names none, and returns once JetStream has acknowledged them all.
func Publish(ctx context.Context, w *journal.Writer, who journal.Principal, batches []fact.Batch) error {
	semantics, err := w.Semantics(ctx)
	if err != nil {
		return err
	}
	switch semantics {
	case 1:
		batches = fact.ForSemantics1(batches)
	case 2:
		batches = fact.ForSemantics2(batches)
	}

	records := make([]journal.Record, len(batches))
	for i := range batches {
		batch := &batches[i]
		body, err := batch.AppendBinary(nil)
		if err != nil {
			return err
		}
		records[i] = journal.Record{Kind: journal.Spans, By: who, Key: batch.Session, Body: body}
		if batch.Session == "" {
			records[i].Key = batch.Trace.String()
		}
	}
	return w.Append(ctx, records...)
}
