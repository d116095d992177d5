package journal

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// MaxRecordBytes bounds a record's body, whatever NATS's own payload limit is.
const MaxRecordBytes = 64 << 20

// Errors of a [Writer]. All but ErrTooLarge are worth a retry.
var (
	ErrTooLarge    = errors.New("the record is larger than 64 MiB")
	ErrFull        = errors.New("the log is full, and takes no more until supervisors have trimmed it")
	ErrBusy        = errors.New("too much is waiting to be written to the log")
	ErrUnavailable = errors.New("the log did not acknowledge the write")
	ErrNoAnswer    = errors.New("no supervisor answered in time")
	ErrClosed      = errors.New("the log writer is closed")
)

// Writer appends to the log. Each partition has one message in flight: a lone
// record leaves at once, and those that arrive meanwhile share the next message
// and so its fsync. A Writer is safe for concurrent use.
type Writer struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	id     string
	inbox  string
	sub    *nats.Subscription
	lanes  atomic.Pointer[[]*lane]
	serial atomic.Uint64
	shares shares

	semantics semanticsCache

	mu     sync.Mutex
	echoes echoes
	asked  map[uint64]*call
	closed bool
}

// call is one caller's wait: for acknowledgements, or for an answer.
type call struct {
	done      chan error
	unstored  atomic.Int64
	token     uint64
	abandoned atomic.Bool
	answer    Answer
	// heldUntil is how long its records may be held back, if they are spans: see [pace].
	heldUntil time.Time
	// results takes the place of done for one of several records.
	results  chan Result
	index    int
	reported atomic.Bool
}

func (c *call) finish(err error) {
	if c.results != nil {
		c.report(err)
		return
	}
	select {
	case c.done <- err:
	default:
	}
}

// NewWriter returns a writer on conn. It does not wait for NATS: the log's
// layout is read at the first write.
func NewWriter(conn *nats.Conn) (*Writer, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	w := &Writer{conn: conn, js: js, id: rand.Text()[:16], inbox: conn.NewInbox(), asked: map[uint64]*call{}}
	w.sub, err = conn.Subscribe(w.inbox+".>", w.dispatch)
	if err != nil {
		return nil, fmt.Errorf("subscribe to answers: %w", err)
	}
	return w, nil
}

// dispatch takes answers on <inbox>.a and acknowledgements on <inbox>.<partition>.<message>.
func (w *Writer) dispatch(msg *nats.Msg) {
	partition, message, isAck := strings.Cut(msg.Subject[len(w.inbox)+1:], ".")
	if !isAck {
		w.receive(msg.Data)
		return
	}
	index, err := strconv.Atoi(partition)
	if lanes := w.lanes.Load(); err == nil && lanes != nil && index >= 0 && index < len(*lanes) {
		(*lanes)[index].acknowledge(message, msg)
	}
}

// Close fails every waiting call. It leaves the connection open.
func (w *Writer) Close() {
	_ = w.sub.Unsubscribe() // It fails only when the connection is already closed.
	w.mu.Lock()
	w.closed = true
	for _, c := range w.asked {
		c.finish(ErrClosed)
	}
	w.mu.Unlock()
	if lanes := w.lanes.Load(); lanes != nil {
		for _, l := range *lanes {
			l.close()
		}
	}
}

// Partitions returns the number of partitions.
func (w *Writer) Partitions(ctx context.Context) (int, error) {
	if lanes := w.lanes.Load(); lanes != nil {
		return len(*lanes), nil
	}
	layout, err := ReadLayout(ctx, w.js)
	if err != nil {
		return 0, err
	}
	lanes := make([]*lane, layout.Partitions)
	for i := range lanes {
		lanes[i] = newLane(w, i)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return 0, ErrClosed
	}
	w.lanes.CompareAndSwap(nil, &lanes)
	return len(lanes), nil
}

// Append writes records, each to the partition of its tenant and key and in
// order there, and returns once JetStream has acknowledged them all. After an
// error some may have been written.
func (w *Writer) Append(ctx context.Context, records ...Record) error {
	count, err := w.Partitions(ctx)
	if err != nil || len(records) == 0 {
		return err
	}
	c := &call{done: make(chan error, 1)}
	if records[0].Kind == Spans {
		c.heldUntil = time.Now().Add(longestHold)
	}
	byPartition := make([][]queued, count)
	for i := range records {
		p := Partition(records[i].By.Tenant, records[i].Key, count)
		byPartition[p], err = w.pack(byPartition[p], &records[i], c)
		if err != nil {
			return err
		}
	}
	return w.store(ctx, c, byPartition)
}

// AppendEverywhere is [Writer.Append] for a record that every partition must have.
func (w *Writer) AppendEverywhere(ctx context.Context, record Record) error {
	count, err := w.Partitions(ctx)
	if err != nil {
		return err
	}
	c := &call{done: make(chan error, 1)}
	byPartition := make([][]queued, count)
	for p := range byPartition {
		byPartition[p], err = w.pack(nil, &record, c)
		if err != nil {
			return err
		}
	}
	return w.store(ctx, c, byPartition)
}

func (w *Writer) store(ctx context.Context, c *call, byPartition [][]queued) error {
	w.enqueue(byPartition)
	return c.wait(ctx)
}

func (w *Writer) enqueue(byPartition [][]queued) {
	for p, items := range byPartition {
		if len(items) > 0 {
			(*w.lanes.Load())[p].enqueue(items)
		}
	}
}

// Ask writes a record to the partition of its tenant and key, and waits for
// the supervisor's answer until ctx ends. After an error the record may still
// take effect, so a retry must carry the same event id.
func (w *Writer) Ask(ctx context.Context, record Record) (Answer, error) {
	count, err := w.Partitions(ctx)
	if err != nil {
		return Answer{}, err
	}
	share, err := w.shares.acquire(ctx, &record)
	if err != nil {
		return Answer{}, ErrBusy
	}
	defer w.shares.release(share)
	return w.AskPartition(ctx, Partition(record.By.Tenant, record.Key, count), record)
}

// AskPartition is [Writer.Ask] for a record that belongs to a partition rather than to a session.
func (w *Writer) AskPartition(ctx context.Context, partition int, record Record) (Answer, error) {
	count, err := w.Partitions(ctx)
	if err != nil {
		return Answer{}, err
	}
	if partition < 0 || partition >= count {
		return Answer{}, fmt.Errorf("there is no partition %d", partition)
	}
	c := w.expect(0)
	items, err := w.pack(nil, &record, c)
	if err == nil {
		(*w.lanes.Load())[partition].enqueue(items)
		err = c.wait(ctx)
	}
	return w.collect(c, err)
}

// queryToken is set in the token of a question, whose answers may rightly differ.
const queryToken = 1 << 62

// expect registers a call that waits for an answer.
func (w *Writer) expect(marks uint64) *call {
	c := &call{done: make(chan error, 1), token: w.serial.Add(1) | marks}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.asked[c.token] = c
	return c
}

func (w *Writer) collect(c *call, err error) (Answer, error) {
	if err == nil {
		return c.answer, nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.asked, c.token)
	return Answer{}, err
}

func (c *call) wait(ctx context.Context) error {
	select {
	case err := <-c.done:
		c.abandoned.Store(err != nil)
		return err
	case <-ctx.Done():
		c.abandoned.Store(true)
		return c.lateness(ctx)
	}
}

// lateness says what was still missing when the time was up.
func (c *call) lateness(ctx context.Context) error {
	if c.unstored.Load() > 0 {
		return fmt.Errorf("%w: %w", ErrUnavailable, ctx.Err())
	}
	return fmt.Errorf("%w: %w", ErrNoAnswer, ctx.Err())
}

// messageBytes is how much one message holds. Larger ones would only make others wait.
func (w *Writer) messageBytes() int {
	const most, headers = 256 << 10, 1024
	if limit := int(w.conn.MaxPayload()); limit > 2*headers {
		return min(most, limit-headers)
	}
	return most
}

// pack encodes a record, in fragments if it is large, and appends it to items.
func (w *Writer) pack(items []queued, record *Record, c *call) ([]queued, error) {
	const alwaysFits, fragmentOverhead = 1024, 128
	if len(record.Body) > MaxRecordBytes {
		return nil, ErrTooLarge
	}
	data := record.encode()
	if len(data) <= alwaysFits || len(data) <= w.messageBytes() {
		c.unstored.Add(1)
		return append(items, queued{Entry: Entry{c.token, data}, call: c}), nil
	}
	size := w.messageBytes() - fragmentOverhead
	count := (len(data) + size - 1) / size
	fragment := Record{Kind: Fragment, Key: w.id + strconv.FormatUint(w.serial.Add(1), 36)}
	for i := range count {
		piece := binary.AppendUvarint(binary.AppendUvarint(fragment.encode(), uint64(i)), uint64(count))
		piece = append(piece, data[i*size:min(len(data), (i+1)*size)]...)
		items = append(items, queued{Entry: Entry{c.token, piece}, call: c})
	}
	c.unstored.Add(int64(count))
	return items, nil
}

// QuerySubject is where a partition's owner takes questions that change nothing.
func QuerySubject(partition int) string { return "proviso.query." + strconv.Itoa(partition) }

// Query asks a partition's owner a question without writing to the log, and
// repeats it until there is an answer or ctx ends. The request is a log message
// with one entry, which holds the question.
func (w *Writer) Query(ctx context.Context, partition int, question []byte) (Answer, error) {
	for patience := 100 * time.Millisecond; ; patience = min(2*patience, 2*time.Second) {
		// Two attempts may see different states, so their pieces must not mix.
		c := w.expect(queryToken)
		err := w.conn.Publish(QuerySubject(partition), AppendMessage(nil, w.inbox+".a", Entry{c.token, question}))
		if err == nil {
			attempt, cancel := context.WithTimeout(ctx, patience)
			err = c.wait(attempt)
			cancel()
		}
		if answer, err := w.collect(c, err); !errors.Is(err, ErrNoAnswer) || ctx.Err() != nil {
			return answer, err
		}
	}
}
