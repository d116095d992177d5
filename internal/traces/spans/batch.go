package spans

// Batch is facts of one trace. A batch with a Session goes to that session's
// assembler, and one without waits under its trace's id.
type Batch struct {
	Session string
	Trace   TraceID
	Facts   []Fact

	// legacy says that the batch is stored in format 1.
	legacy bool
}

// maxBatchBytes keeps a batch within the default size of a NATS message.
const maxBatchBytes = 768 << 10

// batcher groups facts by trace and session, in order of first appearance. The zero value is ready.
type batcher struct {
	batches []Batch
	open    map[batchKey]*openBatch
	// legacy says that the batches are stored in format 1.
	legacy bool
}

type batchKey struct {
	trace   TraceID
	session string
}

// openBatch is the batch that takes the next fact of its key.
type openBatch struct {
	batchKey
	// index is the batch's number among all, from 1. expected counts the facts that are known to come.
	index, size, expected int
}

// batchFor returns the open batch of a trace and a session.
func (b *batcher) batchFor(trace TraceID, session string) *openBatch {
	key := batchKey{trace, session}
	open := b.open[key]
	if open == nil {
		if b.open == nil {
			b.open = map[batchKey]*openBatch{}
		}
		open = &openBatch{batchKey: key}
		b.open[key] = open
	}
	return open
}

// add copies a fact into the batch of a trace and a session.
func (b *batcher) add(trace TraceID, session string, fact *Fact) {
	b.addTo(b.batchFor(trace, session), fact)
}

// addTo copies a fact into an open batch, and starts another when that is full.
func (b *batcher) addTo(open *openBatch, fact *Fact) {
	size := fact.size()
	if open.index == 0 || open.size+size > maxBatchBytes {
		facts := make([]Fact, 0, min(open.expected, maxBatchBytes/size))
		b.batches = append(b.batches, Batch{Session: open.session, Trace: open.trace, Facts: facts, legacy: b.legacy})
		open.index, open.size = len(b.batches), 32+len(open.session)
	}
	open.size, open.expected = open.size+size, max(0, open.expected-1)
	batch := &b.batches[open.index-1]
	batch.Facts = append(batch.Facts, *fact)
}

// addSettled adds a fact to its session's batch, and a [Claim] that says so to its trace's.
func (b *batcher) addSettled(session, waiting *openBatch, fact *Fact) {
	fact.Session, fact.Naming = "", Settled
	b.addTo(session, fact)
	b.addTo(waiting, &Fact{Role: Claim, Span: fact.Span, Parent: fact.Parent, Session: session.session})
}

// Expect makes room for one more fact. Facts are large, so each batch is given its room at once.
func (open *openBatch) Expect() { open.expected++ }
