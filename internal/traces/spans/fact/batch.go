package fact

// Batch is facts of one trace. A batch with a Session goes to that session's
// assembler, and one without waits under its trace's id.
type Batch struct {
	Session string
	Trace   TraceID
	Facts   []Fact

	// format is the one in which the batch is stored.
	format Format
}

// maxBatchBytes keeps a batch within the default size of a NATS message.
const maxBatchBytes = 768 << 10

// Batcher groups facts by trace and session, in order of first appearance. The zero value is ready.
type Batcher struct {
	Batches []Batch
	open    map[batchKey]*OpenBatch
	// Format is the one in which the batches are stored.
	Format Format
}

type batchKey struct {
	trace   TraceID
	session string
}

// OpenBatch is the batch that takes the next fact of its key.
type OpenBatch struct {
	batchKey
	// index is the batch's number among all, from 1. expected counts the facts that are known to come.
	index, size, expected int
}

// BatchFor returns the open batch of a trace and a session.
func (b *Batcher) BatchFor(trace TraceID, session string) *OpenBatch {
	key := batchKey{trace, session}
	open := b.open[key]
	if open == nil {
		if b.open == nil {
			b.open = map[batchKey]*OpenBatch{}
		}
		open = &OpenBatch{batchKey: key}
		b.open[key] = open
	}
	return open
}

// Add copies a fact into the batch of a trace and a session.
func (b *Batcher) Add(trace TraceID, session string, fact *Fact) {
	b.AddTo(b.BatchFor(trace, session), fact)
}

// AddTo copies a fact into an open batch, and starts another when that is full.
func (b *Batcher) AddTo(open *OpenBatch, fact *Fact) {
	size := fact.Size()
	if open.index == 0 || open.size+size > maxBatchBytes {
		facts := make([]Fact, 0, min(open.expected, maxBatchBytes/size))
		b.Batches = append(b.Batches, Batch{Session: open.session, Trace: open.trace, Facts: facts, format: b.Format})
		open.index, open.size = len(b.Batches), 32+len(open.session)
	}
	open.size, open.expected = open.size+size, max(0, open.expected-1)
	batch := &b.Batches[open.index-1]
	batch.Facts = append(batch.Facts, *fact)
}

// AddSettled adds a fact to its session's batch, and a [Claim] that says so to its trace's.
func (b *Batcher) AddSettled(session, waiting *OpenBatch, fact *Fact) {
	fact.Session, fact.Naming = "", Settled
	b.AddTo(session, fact)
	b.AddTo(waiting, &Fact{Role: Claim, Span: fact.Span, Parent: fact.Parent, Session: session.session})
}

// Expect makes room for one more fact. Facts are large, so each batch is given its room at once.
func (open *OpenBatch) Expect() { open.expected++ }
