package tracefile

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/klauspost/compress/zstd"
)

// zipMagic begins a zip archive, which is what a .eval log of Inspect AI is.
const zipMagic = "PK\x03\x04"

// splitArchive takes each sample of a .eval log as a record. The file is nil if the archive can only be streamed.
func (s *splitter) splitArchive(input io.Reader, file *os.File) error {
	name := s.current.file
	archive, err := openArchive(input, file)
	if err != nil {
		return fmt.Errorf("%s: is a damaged or unfinished zip archive: %w", name, err)
	}
	archive.RegisterDecompressor(zstd.ZipMethodWinZip, zstd.ZipDecompressor())

	// A sample that was run again is written again, under the same name.
	latest := map[string]*zip.File{}
	for _, member := range archive.File {
		latest[member.Name] = member
	}
	if latest["header.json"] == nil && latest["_journal/start.json"] == nil {
		return fmt.Errorf("%s: is a zip archive, and no log of Inspect AI; unpack it", name)
	}
	for _, member := range archive.File {
		if latest[member.Name] != member || !strings.HasPrefix(member.Name, "samples/") || member.FileInfo().IsDir() {
			continue
		}
		if err := s.splitMember(member); err != nil {
			return fmt.Errorf("%w (in %s)", err, member.Name)
		}
	}
	return nil
}

func (s *splitter) splitMember(member *zip.File) error {
	text, err := member.Open()
	if err != nil {
		return fmt.Errorf("%s: %w", s.current.file, err)
	}
	defer func() { _ = text.Close() }()
	return s.splitJSON(text)
}

func openArchive(input io.Reader, file *os.File) (*zip.Reader, error) {
	if file != nil {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return zip.NewReader(file, info.Size())
		}
	}
	data, err := io.ReadAll(&recordLimit{Reader: input, room: maxRecordBytes})
	if err != nil {
		return nil, err
	}
	return zip.NewReader(bytes.NewReader(data), int64(len(data)))
}
