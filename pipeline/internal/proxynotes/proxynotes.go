// Package proxynotes keeps the notes that model proxies share: lists of entries
// that only grow, each under a name. Proviso decides nothing from them.
//
// An entry is one message on proviso.notes.<hash of tenant and name>. A large
// one is sent as pieces on a subject of their own, followed by a message that
// names that subject, so a reader sees all of an entry or none of it.
package proxynotes

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const streamName = "PROVISO_NOTES"

// StreamConfig describes the stream that holds every list of notes. When it is full, the oldest entries make way.
func StreamConfig(conn *nats.Conn, replicas int, maxBytes int64) jetstream.StreamConfig {
	config := jetstream.StreamConfig{
		Name: streamName, Subjects: []string{"proviso.notes.>"}, Replicas: replicas, DenyDelete: true,
		MaxBytes: maxBytes, MaxAge: 30 * 24 * time.Hour, Duplicates: time.Second,
	}

	// A proxy that misses a note checks again and refuses more, so a turn need not wait for one more fsync.
	var major, minor int
	_, _ = fmt.Sscanf(conn.ConnectedServerVersion(), "%d.%d", &major, &minor) // An unknown version is taken for an old one.
	if replicas == 1 && (major > 2 || major == 2 && minor >= 12) {
		config.PersistMode = jetstream.AsyncPersistMode
	}
	return config
}

const (
	pieceBytes = 256 << 10
	// A page ends at the first entry that takes it beyond either of these.
	pageBytes, pageEntries = 4 << 20, 1000

	piecesHeader, lengthHeader = "Proviso-Pieces", "Proviso-Length"
)

// Store reaches the lists of notes. It is safe for concurrent use.
type Store struct {
	stream atomic.Pointer[jetstream.Stream]
}

// Page is a run of a list's entries, oldest first.
type Page struct {
	Entries [][]byte
	// Position is that of the last entry read. More says that there may be later ones.
	Position uint64
	More     bool
}

func subjectOf(tenant, name string) string {
	return fmt.Sprintf("proviso.notes.%.16x", sha256.Sum256(fmt.Appendf(nil, "%q %q", tenant, name)))
}

// Append adds an entry, and returns once it is stored.
func (s *Store) Append(ctx context.Context, js jetstream.JetStream, tenant, name string, entry []byte) error {
	message := &nats.Msg{Subject: subjectOf(tenant, name), Data: entry}
	if len(entry) > pieceBytes {
		pieces := message.Subject + "." + rand.Text()
		for piece := range slices.Chunk(entry, pieceBytes) {
			if _, err := js.Publish(ctx, pieces, piece); err != nil {
				return err
			}
		}
		message.Data, message.Header = nil, nats.Header{piecesHeader: {pieces}, lengthHeader: {strconv.Itoa(len(entry))}}
	}

	_, err := js.PublishMsg(ctx, message)
	return err
}

// Read returns the entries after a position. A list that was never written is empty.
func (s *Store) Read(ctx context.Context, js jetstream.JetStream, tenant, name string, after uint64) (Page, error) {
	page, size, subject := Page{Position: after}, 0, subjectOf(tenant, name)
	stream, err := s.open(ctx, js)
	if err != nil {
		return page, err
	}

	for !page.More {
		message, err := stream.GetMsg(ctx, page.Position+1, jetstream.WithGetMsgSubject(subject))
		if err == nil {
			err = page.add(ctx, stream, message)
		}
		if err != nil {
			return page, unlessMissing(err)
		}
		length, _ := strconv.Atoi(message.Header.Get(lengthHeader))
		size += length + len(message.Data)
		page.More = size >= pageBytes || len(page.Entries) >= pageEntries
	}
	return page, nil
}

// Last returns a page that holds only the newest entry.
func (s *Store) Last(ctx context.Context, js jetstream.JetStream, tenant, name string) (page Page, _ error) {
	stream, err := s.open(ctx, js)
	if err != nil {
		return page, err
	}
	message, err := stream.GetLastMsgForSubject(ctx, subjectOf(tenant, name))
	if err == nil {
		err = page.add(ctx, stream, message)
	}
	return page, unlessMissing(err)
}

// add passes over an entry whose first pieces have already made way for newer messages.
func (p *Page) add(ctx context.Context, stream jetstream.Stream, message *jetstream.RawStreamMsg) error {
	p.Position = message.Sequence
	entry := message.Data
	length, _ := strconv.Atoi(message.Header.Get(lengthHeader))
	for next := uint64(1); len(entry) < length; {
		piece, err := stream.GetMsg(ctx, next, jetstream.WithGetMsgSubject(message.Header.Get(piecesHeader)))
		if err != nil {
			return unlessMissing(err)
		}
		entry, next = append(entry, piece.Data...), piece.Sequence+1
	}
	p.Entries = append(p.Entries, entry)
	return nil
}

func (s *Store) open(ctx context.Context, js jetstream.JetStream) (jetstream.Stream, error) {
	if stream := s.stream.Load(); stream != nil {
		return *stream, nil
	}
	stream, err := js.Stream(ctx, streamName)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, errors.New("the fleet has no stream for notes; upgrade a supervisor, which creates it")
	}
	if err == nil {
		s.stream.Store(&stream)
	}
	return stream, err
}

func unlessMissing(err error) error {
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil
	}
	return err
}
