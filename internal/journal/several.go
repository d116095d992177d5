package journal

import "context"

// Result is what became of one of several records.
type Result struct {
	// Index is the record's place among them.
	Index  int
	Answer Answer
	Err    error
}

// AskAll is [Writer.Ask] for several records, which enter each partition in their order. The channel
// gets each one's result when that comes, and all of them by the time that ctx has ended.
func (w *Writer) AskAll(ctx context.Context, records []Record) (<-chan Result, error) {
	count, err := w.Partitions(ctx)
	if err != nil {
		return nil, err
	}
	results, byPartition := make(chan Result, len(records)), make([][]queued, count)
	calls := make([]*call, len(records))
	for i := range records {
		c, p := &call{token: w.serial.Add(1), results: results, index: i}, Partition(records[i].By.Tenant, records[i].Key, count)
		byPartition[p], err = w.pack(byPartition[p], &records[i], c)
		if err != nil {
			return nil, err
		}
		calls[i] = c
	}

	w.mu.Lock()
	for _, c := range calls {
		w.asked[c.token] = c
	}
	w.mu.Unlock()
	context.AfterFunc(ctx, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		for _, c := range calls {
			delete(w.asked, c.token)
			if !c.reported.Load() {
				c.finish(c.lateness(ctx))
			}
		}
	})
	w.enqueue(byPartition)
	return results, nil
}

// report gives a call's first result. From then on nothing of it needs writing.
func (c *call) report(err error) {
	switch {
	case !c.reported.CompareAndSwap(false, true):
	case err != nil:
		c.abandoned.Store(true)
		c.results <- Result{Index: c.index, Err: err}
	default:
		c.results <- Result{Index: c.index, Answer: c.answer}
	}
}
