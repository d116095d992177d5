package eval

import (
	"encoding/binary"
	"hash/maphash"
	"slices"
)

// The table is buckets of entries: the hash of a session's id, and its ordinal.
// A bucket that fills a page goes on in the same place of the next level.
const (
	buckets     = 1024
	entryBytes  = 16
	pageEntries = 256
	// tailEntries of a bucket gather in memory, and are written together.
	tailEntries = 16
	filterBits  = 1 << 23
)

// spill keeps sessions in three temporary files, in constant memory: the
// records, where each ordinal's record lies, and a hash table from id to ordinal.
// An embedded database would do too, at several times the memory of everything else here.
type spill struct {
	records, places, table scratchFile
	size                   int64

	seed   maphash.Seed
	filled []uint32
	tails  [][tailEntries * entryBytes]byte
	// filter is a Bloom filter that saves reading the table for most new ids.
	filter []uint64
}

func (s *spill) close() {
	s.records.close()
	s.places.close()
	s.table.close()
}

func putEntry(entry []byte, first, second uint64) {
	binary.LittleEndian.PutUint64(entry, first)
	binary.LittleEndian.PutUint64(entry[8:], second)
}

func getEntry(entry []byte) (first, second uint64) {
	return binary.LittleEndian.Uint64(entry), binary.LittleEndian.Uint64(entry[8:])
}

func (s *spill) put(ordinal int64, record []byte) error {
	var place [entryBytes]byte
	putEntry(place[:], uint64(s.size), uint64(len(record)))
	if err := s.records.write(record, s.size); err != nil {
		return err
	}
	s.size += int64(len(record))
	return s.places.write(place[:], ordinal*entryBytes)
}

func (s *spill) get(ordinal int64) ([]byte, error) {
	var place [entryBytes]byte
	if err := s.places.read(place[:], ordinal*entryBytes); err != nil {
		return nil, err
	}
	offset, length := getEntry(place[:])
	record := make([]byte, length)
	return record, s.records.read(record, int64(offset))
}

// slot is the offset in the table of a bucket's nth entry.
func slot(bucket uint64, n uint32) int64 {
	return ((int64(n/pageEntries)*buckets+int64(bucket))*pageEntries + int64(n%pageEntries)) * entryBytes
}

func filterProbes(hash uint64) [2]uint64 {
	return [2]uint64{hash >> 10 % filterBits, hash >> 36 % filterBits}
}

// remember makes an ordinal a candidate for its id.
func (s *spill) remember(id string, ordinal int64) error {
	if s.filled == nil {
		s.seed, s.filled, s.filter = maphash.MakeSeed(), make([]uint32, buckets), make([]uint64, filterBits/64)
		s.tails = make([][tailEntries * entryBytes]byte, buckets)
	}
	hash := maphash.String(s.seed, id)
	for _, bit := range filterProbes(hash) {
		s.filter[bit/64] |= 1 << (bit % 64)
	}
	bucket := hash % buckets
	putEntry(s.tails[bucket][s.filled[bucket]%tailEntries*entryBytes:], hash, uint64(ordinal))
	s.filled[bucket]++
	if s.filled[bucket]%tailEntries != 0 {
		return nil
	}
	return s.table.writeThrough(s.tails[bucket][:], slot(bucket, s.filled[bucket]-tailEntries))
}

// candidates returns the ordinals of the sessions whose id hashes as this one does.
func (s *spill) candidates(id string) (ordinals []int64, err error) {
	if s.filled == nil {
		return nil, nil
	}
	hash := maphash.String(s.seed, id)
	for _, bit := range filterProbes(hash) {
		if s.filter[bit/64]&(1<<(bit%64)) == 0 {
			return nil, nil
		}
	}
	search := func(entries []byte) {
		for entry := range slices.Chunk(entries, entryBytes) {
			if other, ordinal := getEntry(entry); other == hash {
				ordinals = append(ordinals, int64(ordinal))
			}
		}
	}
	bucket := hash % buckets
	written := s.filled[bucket] - s.filled[bucket]%tailEntries
	for n := uint32(0); n < written; n += pageEntries {
		page := make([]byte, min(pageEntries, written-n)*entryBytes)
		if _, err := s.table.file.ReadAt(page, slot(bucket, n)); err != nil {
			return nil, err
		}
		search(page)
	}
	search(s.tails[bucket][:(s.filled[bucket]-written)*entryBytes])
	return ordinals, nil
}
