package state

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/s2"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// A snapshot is the magic, the version, and an S2 stream, which carries checksums:
//
//	stream = { text(key) text(value) } uvarint(0)
const snapshotMagic = "proviso-snapshot"

// Snapshot is a store's last checkpoint, frozen. It may be written out while the store goes on.
type Snapshot struct {
	Position Position
	version  byte
	view     *pebble.Snapshot
}

// Snapshot freezes the last checkpoint. Close the snapshot before the store.
func (s *Store) Snapshot() *Snapshot {
	s.awaitCommit()
	return &Snapshot{Position: s.position, version: s.version, view: s.db.NewSnapshot()}
}

// Close releases the snapshot.
func (s *Snapshot) Close() error { return s.view.Close() }

// Export writes the snapshot out, and returns the size of its keys and values.
func (s *Snapshot) Export(to io.Writer) (size int, err error) {
	if _, err := to.Write(append([]byte(snapshotMagic), s.version)); err != nil {
		return 0, err
	}
	iter, err := s.view.NewIter(nil)
	if err != nil {
		return 0, err
	}
	stream := s2.NewWriter(to, s2.WriterConcurrency(1), s2.WriterBlockSize(256<<10))
	var pair []byte
	for ok := iter.First(); ok && err == nil; ok = iter.Next() {
		pair = wire.AppendBytes(wire.AppendBytes(pair[:0], iter.Key()), iter.Value())
		_, err = stream.Write(pair)
		size += len(pair)
	}
	err = errors.Join(err, iter.Close())
	if err != nil {
		return 0, err
	}
	_, err = stream.Write([]byte{0})
	return size, errors.Join(err, stream.Close())
}

// Import fills an empty store from a snapshot. The keys are in order, so they
// become one table, which Pebble takes whole or not at all.
func (s *Store) Import(from io.Reader) error {
	s.awaitCommit()
	header := make([]byte, len(snapshotMagic)+1)
	if _, err := io.ReadFull(from, header); err != nil {
		return snapshotFault(err)
	}
	switch version := header[len(snapshotMagic)]; {
	case !bytes.HasPrefix(header, []byte(snapshotMagic)) || version == 0:
		return fmt.Errorf("%w: not a snapshot", ErrCorrupt)
	case version > Version:
		return fmt.Errorf("%w (snapshot format %d)", ErrNewer, version)
	}
	path := s.options.FS.PathJoin(s.dir, "import.tmp")
	file, err := s.options.FS.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	table := sstable.NewWriter(objstorageprovider.NewFileWritable(file), s.options.MakeWriterOptions(0, s.db.TableFormat()))
	if err := errors.Join(copyPairs(table, bufio.NewReader(s2.NewReader(from))), table.Close()); err != nil {
		return snapshotFault(err)
	}
	if err := s.db.Ingest(context.Background(), []string{path}); err != nil {
		return err
	}
	return s.readHead()
}

func copyPairs(table *sstable.Writer, stream *bufio.Reader) error {
	var key, value bytes.Buffer
	for {
		if err := readText(stream, &key); err != nil || key.Len() == 0 {
			return err
		}
		if err := readText(stream, &value); err != nil {
			return err
		}
		if err := table.Set(key.Bytes(), value.Bytes()); err != nil {
			return err
		}
	}
}

func readText(stream *bufio.Reader, into *bytes.Buffer) error {
	size, err := binary.ReadUvarint(stream)
	if err != nil {
		return err
	}
	into.Reset()
	for left := size; left > 0 && err == nil; left = size - uint64(into.Len()) {
		var piece []byte
		piece, err = stream.Peek(int(min(left, uint64(stream.Size()))))
		into.Write(piece)
		_, _ = stream.Discard(len(piece)) // It was just peeked.
	}
	return err
}

// snapshotFault tells damage from a failure to fetch, which is worth another try.
func snapshotFault(err error) error {
	for _, damage := range []error{io.EOF, io.ErrUnexpectedEOF, s2.ErrCorrupt, s2.ErrCRC, s2.ErrUnsupported, s2.ErrTooLarge} {
		if errors.Is(err, damage) {
			return fmt.Errorf("%w: snapshot: %w", ErrCorrupt, err)
		}
	}
	return err
}
