package gating

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"sync"
	"time"
)

// keepAliveEvery is well within the silence that clients and load balancers put up with.
const keepAliveEvery = 10 * time.Second

// Event is one server-sent event. One that held only comments has no Data.
type Event struct {
	Name, ID, Retry string
	Data            []byte
}

// ReadEvents yields the events of a stream. A last one that lacks its blank line is yielded too.
func ReadEvents(source io.Reader) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		lines := bufio.NewScanner(source)
		lines.Buffer(make([]byte, 8<<10), MaxMessageBytes)
		lines.Split(eventLines())

		var event Event
		for lines.Scan() {
			if line := bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff")); len(line) > 0 {
				event.take(line)
			} else if !yield(event, nil) {
				return
			} else {
				event = Event{}
			}
			if len(event.Data) > MaxMessageBytes {
				break
			}
		}

		switch err := lines.Err(); {
		case errors.Is(err, bufio.ErrTooLong) || len(event.Data) > MaxMessageBytes:
			yield(Event{}, fmt.Errorf("an event is larger than %d MiB", MaxMessageBytes>>20))
		case err != nil:
			yield(Event{}, err)
		case event.Data != nil:
			yield(event, nil)
		}
	}
}

func (e *Event) take(line []byte) {
	name, value, _ := bytes.Cut(line, []byte(":"))
	value = bytes.TrimSpace(value)
	switch string(name) {
	case "data":
		if e.Data != nil {
			e.Data = append(e.Data, '\n')
		}
		e.Data = append(e.Data, value...)
	case "event":
		e.Name = string(value)
	case "id":
		e.ID = string(value)
	case "retry":
		e.Retry = string(value)
	}
}

// eventLines ends a line at CR, LF or both, as the standard does.
func eventLines() bufio.SplitFunc {
	afterCR := false
	return func(data []byte, atEOF bool) (int, []byte, error) {
		start := 0
		if afterCR && len(data) > 0 && data[0] == '\n' {
			start = 1
		}
		if length := bytes.IndexAny(data[start:], "\r\n"); length >= 0 {
			afterCR = data[start+length] == '\r'
			return start + length + 1, data[start : start+length], nil
		}
		if atEOF && len(data) > start {
			return len(data), data[start:], nil
		}
		return 0, nil, nil
	}
}

// EventWriter sends server-sent events, and comments while there is none to send.
// It is safe for concurrent use.
type EventWriter struct {
	mu        sync.Mutex
	w         http.ResponseWriter
	keepAlive *time.Timer
}

// NewEventWriter starts the response. Call Close before the handler returns.
func NewEventWriter(w http.ResponseWriter) *EventWriter {
	if w.Header().Get("Content-Type") == "" {
		w.Header().Set("Content-Type", "text/event-stream")
	}
	w.Header().Set("X-Accel-Buffering", "no")
	w.WriteHeader(http.StatusOK)

	out := &EventWriter{w: w}
	out.mu.Lock()
	defer out.mu.Unlock()
	out.keepAlive = time.AfterFunc(keepAliveEvery, func() { out.Send("", nil) })
	return out
}

// Send writes an event at once, or a comment if data is nil. The data is JSON,
// in which a line break can only be white space.
func (e *EventWriter) Send(name string, data []byte) {
	var text []byte
	if name != "" && data != nil {
		text = fmt.Appendf(text, "event: %s\n", name)
	}
	if data == nil {
		text = append(text, ":\n\n"...)
	} else {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\n"), nil), []byte("\r"), nil)
		text = fmt.Appendf(text, "data: %s\n\n", data)
	}

	e.mu.Lock()
	defer e.mu.Unlock()
	if e.w == nil {
		return
	}
	// A caller that has gone, or stopped reading, ends the request's context.
	controller := http.NewResponseController(e.w)
	_ = controller.SetWriteDeadline(time.Now().Add(time.Minute))
	_, _ = e.w.Write(text)
	_ = controller.Flush()
	_ = controller.SetWriteDeadline(time.Time{})
	e.keepAlive.Reset(keepAliveEvery)
}

// Close drops whatever is sent later.
func (e *EventWriter) Close() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.w = nil
	e.keepAlive.Stop()
}
