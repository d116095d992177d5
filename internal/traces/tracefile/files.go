package tracefile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/proviso-agents/proviso/internal/text/textfile"
)

// errNoTrace says that a file does not even begin like a trace.
var errNoTrace = errors.New("is neither JSON nor OTLP in protobuf; traces are events, spans or message logs")

// In a folder, a file with a trace's extension must be a trace, one with a
// document's is left out, and any other is read if it begins like a trace.
var (
	traceExtensions    = []string{".json", ".jsonl", ".ndjson", ".otlp", ".pb", ".binpb", ".protobuf", ".eval"}
	documentExtensions = []string{".md", ".yaml", ".yml", ".toml", ".ini", ".csv", ".tsv", ".xml", ".html"}
)

func splitPaths(paths []string, options Options, emit func(*chunk) error) error {
	for _, path := range paths {
		var err error
		if path == "-" && options.Stdin != nil {
			err = split("stdin", options.Stdin, options, emit)
		} else if info, statErr := os.Stat(path); statErr == nil && info.IsDir() {
			err = splitFolder(path, options, emit)
		} else {
			err = splitFile(path, options, emit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func splitFolder(root string, options Options, emit func(*chunk) error) error {
	// The separator makes WalkDir enter a root that is a symbolic link.
	root = filepath.Clean(root) + string(filepath.Separator)
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		hidden := err == nil && path != root && strings.HasPrefix(entry.Name(), ".")
		switch {
		case hidden && entry.IsDir():
			return filepath.SkipDir
		case err != nil || hidden:
			return err
		}
		info, err := os.Stat(path)
		if err != nil {
			return err
		}
		switch excepted := slices.ContainsFunc(options.Except, func(other string) bool { return isFile(other, info) }); {
		case excepted && entry.IsDir() && path != root:
			return filepath.SkipDir
		case excepted, entry.IsDir():
			return nil
		}
		extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(path), ".gz"))
		if info.Mode().IsRegular() && !slices.Contains(documentExtensions, extension) {
			err := splitFile(path, options, emit)
			if !errors.Is(err, errNoTrace) || slices.Contains(traceExtensions, extension) {
				return err
			}
		}
		if options.Skipped != nil {
			options.Skipped(path, "not a trace")
		}
		return nil
	})
}

func isFile(path string, info fs.FileInfo) bool {
	other, err := os.Stat(path)
	return err == nil && os.SameFile(other, info)
}

func splitFile(path string, options Options, emit func(*chunk) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return split(path, file, options, emit)
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.count.Add(int64(n))
	return n, err
}

// headBytes is how much of a file is looked at to tell text from protobuf.
const headBytes = 1024

// split finds out how a file is packed, and cuts it into chunks.
func split(name string, source io.Reader, options Options, emit func(*chunk) error) error {
	file, _ := source.(*os.File)
	if options.Bytes != nil {
		source = countingReader{source, options.Bytes}
	}
	input := bufio.NewReaderSize(source, 64<<10)
	if head, _ := input.Peek(2); string(head) == "\x1f\x8b" { // A read error comes again later.
		unzipped, err := gzip.NewReader(input)
		if err != nil {
			return fmt.Errorf("%s: is a damaged gzip file: %w", name, err)
		}
		input, file = bufio.NewReaderSize(gzipReader{unzipped}, 64<<10), nil
	}
	s := splitter{emit: emit, current: newChunk(name, options.Format)}
	head, _ := input.Peek(headBytes)
	var err error
	switch framed := len(head) > 4 && head[0] == 0 && head[4] == resourceSpansTag; {
	case bytes.HasPrefix(head, []byte(zipMagic)):
		err = s.splitArchive(input, file)
	case !framed && !isProto(head):
		err = s.splitJSON(textfile.NewReader(input))
	case options.Format != "" && options.Format != Auto && options.Format != OTLP:
		err = fmt.Errorf("%s: is OTLP in protobuf, not %s", name, options.Format)
	default:
		err = s.splitProto(input, framed)
	}
	s.current.last = err == nil
	if flushErr := s.flush(); flushErr != nil {
		return flushErr
	}
	return err
}

// gzipReader keeps a cut archive from passing for cut JSON.
type gzipReader struct{ io.Reader }

func (r gzipReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the gzip file is cut short")
	}
	return n, err
}

// isProto tells protobuf from text that begins with a line feed, which is the same byte as its first tag.
func isProto(head []byte) bool {
	return len(head) > 1 && head[0] == resourceSpansTag && head[1] != 0 &&
		bytes.ContainsFunc(head, func(r rune) bool { return r < ' ' && r != '\n' && r != '\r' && r != '\t' })
}
