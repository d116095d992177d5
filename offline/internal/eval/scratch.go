package eval

import (
	"errors"
	"io"
	"os"
)

const (
	blockBytes   = 16 << 10
	cachedBlocks = 96
)

// scratchFile is a temporary file behind a small cache, so that neighbouring
// reads and writes share a system call. The file is made when it is first needed.
type scratchFile struct {
	file   *os.File
	blocks [cachedBlocks]block
}

type block struct {
	offset int64
	data   []byte
	dirty  bool
}

func (f *scratchFile) close() {
	if f.file != nil {
		_, _ = f.file.Close(), os.Remove(f.file.Name())
	}
}

func (f *scratchFile) writeThrough(data []byte, offset int64) (err error) {
	if f.file == nil {
		f.file, err = os.CreateTemp("", "proviso-eval-")
		if err != nil {
			return err
		}
		// Where an open file can be removed, nothing is left even after a kill.
		_ = os.Remove(f.file.Name())
	}
	_, err = f.file.WriteAt(data, offset)
	return err
}

// cached returns the block that holds an offset.
func (f *scratchFile) cached(offset int64) (*block, error) {
	b, start := &f.blocks[offset/blockBytes%cachedBlocks], offset-offset%blockBytes
	if b.data == nil {
		b.data = make([]byte, blockBytes)
	} else if b.offset == start {
		return b, nil
	}
	if b.dirty {
		if err := f.writeThrough(b.data, b.offset); err != nil {
			return nil, err
		}
	}
	b.offset, b.dirty = start, false
	if f.file != nil {
		if _, err := f.file.ReadAt(b.data, start); err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	return b, nil
}

func (f *scratchFile) write(data []byte, offset int64) error {
	return f.each(data, offset, func(b *block, within, rest []byte) int {
		b.dirty = true
		return copy(within, rest)
	})
}

// read is only for bytes that were written.
func (f *scratchFile) read(data []byte, offset int64) error {
	return f.each(data, offset, func(_ *block, within, rest []byte) int { return copy(rest, within) })
}

func (f *scratchFile) each(data []byte, offset int64, move func(b *block, within, rest []byte) int) error {
	for len(data) > 0 {
		b, err := f.cached(offset)
		if err != nil {
			return err
		}
		n := move(b, b.data[offset-b.offset:], data)
		data, offset = data[n:], offset+int64(n)
	}
	return nil
}
