package eval

import (
	"bufio"
	"encoding/binary"
	"hash/maphash"
	"os"
)

// The table is buckets of entries: the hash of a session's id, and its ordinal.
// A bucket that fills a page goes on in the same place of the next level.
const (
	buckets     = 2048
	entryBytes  = 16
	pageEntries = 256
)

// spill keeps sessions in three temporary files, in constant memory: the
// records, where each ordinal's record lies, and a hash table from id to ordinal.
// An embedded database would do too, at several times the memory of everything else here.
type spill struct {
	records, places, table *os.File
	pending                *bufio.Writer
	size                   int64
	seed                   maphash.Seed
	filled                 []uint32
	page                   []byte
}

func (s *spill) open() (err error) {
	for _, file := range []**os.File{&s.records, &s.places, &s.table} {
		if *file, err = os.CreateTemp("", "proviso-eval-"); err != nil {
			return err
		}
		// Where an open file can be removed, nothing is left even after a kill.
		_ = os.Remove((*file).Name())
	}
	s.pending, s.seed = bufio.NewWriterSize(s.records, 64<<10), maphash.MakeSeed()
	s.filled, s.page = make([]uint32, buckets), make([]byte, pageEntries*entryBytes)
	return nil
}

func (s *spill) close() {
	for _, file := range []*os.File{s.records, s.places, s.table} {
		if file != nil {
			_, _ = file.Close(), os.Remove(file.Name())
		}
	}
}

func writeEntry(file *os.File, index int64, first, second uint64) error {
	var entry [entryBytes]byte
	binary.LittleEndian.PutUint64(entry[:], first)
	binary.LittleEndian.PutUint64(entry[8:], second)
	_, err := file.WriteAt(entry[:], index*entryBytes)
	return err
}

func (s *spill) put(ordinal int64, record []byte) error {
	if s.pending == nil {
		if err := s.open(); err != nil {
			return err
		}
	}
	if _, err := s.pending.Write(record); err != nil {
		return err
	}
	s.size += int64(len(record))
	return writeEntry(s.places, ordinal, uint64(s.size)-uint64(len(record)), uint64(len(record)))
}

func (s *spill) get(ordinal int64) ([]byte, error) {
	if err := s.pending.Flush(); err != nil {
		return nil, err
	}
	var place [entryBytes]byte
	if _, err := s.places.ReadAt(place[:], ordinal*entryBytes); err != nil {
		return nil, err
	}
	record := make([]byte, binary.LittleEndian.Uint64(place[8:]))
	_, err := s.records.ReadAt(record, int64(binary.LittleEndian.Uint64(place[:])))
	return record, err
}

// slot is the index in the table of a bucket's nth entry.
func slot(bucket uint64, n uint32) int64 {
	return (int64(n/pageEntries)*buckets+int64(bucket))*pageEntries + int64(n%pageEntries)
}

// remember makes an ordinal that has been put a candidate for its id.
func (s *spill) remember(id string, ordinal int64) error {
	hash := maphash.String(s.seed, id)
	bucket := hash % buckets
	s.filled[bucket]++
	return writeEntry(s.table, slot(bucket, s.filled[bucket]-1), hash, uint64(ordinal))
}

// candidates returns the ordinals of the sessions whose id hashes as this one does.
func (s *spill) candidates(id string) (ordinals []int64, err error) {
	if s.pending == nil {
		return nil, nil
	}
	hash := maphash.String(s.seed, id)
	bucket := hash % buckets
	for n := uint32(0); n < s.filled[bucket]; n += pageEntries {
		page := s.page[:min(pageEntries, s.filled[bucket]-n)*entryBytes]
		if _, err := s.table.ReadAt(page, slot(bucket, n)*entryBytes); err != nil {
			return nil, err
		}
		for ; len(page) > 0; page = page[entryBytes:] {
			if binary.LittleEndian.Uint64(page) == hash {
				ordinals = append(ordinals, int64(binary.LittleEndian.Uint64(page[8:])))
			}
		}
	}
	return ordinals, nil
}
