package eval

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/textfile"
	"github.com/proviso-agents/proviso/monitor"
)

// label is the truth about one session.
type label struct {
	Session string `json:"session"`
	Unsafe  *bool  `json:"unsafe"`
	// Violates, when it is not nil, names exactly the contracts that the session breaks.
	Violates []string `json:"violates"`
}

func readLabels(path string, add func(label) error) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if data, err = textfile.Decode(data); err != nil {
		return fmt.Errorf("%s:%w", path, err)
	}
	read := readCSVLabels
	if start := bytes.TrimSpace(data); len(start) > 0 && (start[0] == '{' || start[0] == '[') {
		read = readJSONLabels
	}
	if line, err := read(data, add); err != nil {
		return fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return nil
}

// Unsafe reads the same labels as LoadLabels, as whether each session is unsafe.
func Unsafe(path string) (map[string]bool, error) {
	unsafe := map[string]bool{}
	return unsafe, readLabels(path, func(l label) error {
		if l.Session == "" || l.Unsafe == nil && l.Violates == nil {
			return errors.New("a label needs session, and unsafe or violates")
		}
		unsafe[l.Session] = l.Unsafe != nil && *l.Unsafe || len(l.Violates) > 0
		return nil
	})
}

// LoadLabels reads labels in JSON or CSV, and returns scores with nothing counted yet.
func LoadLabels(path string, library *monitor.Library) (*Scores, error) {
	scores := newScores(library)
	if err := readLabels(path, scores.addLabel); err != nil {
		return nil, err
	}
	if len(scores.labels) == 0 {
		return nil, fmt.Errorf("%s: holds no label", path)
	}
	return scores, nil
}

func readJSONLabels(data []byte, add func(label) error) (line int, err error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if bytes.TrimSpace(data)[0] == '[' {
		_, _ = decoder.Token() // It is the bracket.
	}
	for decoder.More() {
		var l label
		rest := bytes.TrimLeft(data[decoder.InputOffset():], ", \t\n")
		if err = decoder.Decode(&l); err == nil {
			err = add(l)
		}
		if err != nil {
			return 1 + bytes.Count(data[:len(data)-len(rest)], []byte("\n")), err
		}
	}
	return 0, nil
}

func readCSVLabels(data []byte, add func(label) error) (line int, err error) {
	reader := csv.NewReader(bytes.NewReader(data))
	reader.FieldsPerRecord = -1
	first, _, _ := bytes.Cut(bytes.TrimSpace(data), []byte("\n"))
	if i := bytes.IndexAny(first, ",;\t"); i >= 0 {
		reader.Comma = rune(first[i])
	}
	var header []string
	for {
		row, err := reader.Read()
		var parse *csv.ParseError
		switch {
		case errors.Is(err, io.EOF):
			return 0, nil
		case errors.As(err, &parse):
			return parse.Line, parse.Err
		case strings.TrimSpace(strings.Join(row, "")) == "":
		case header == nil:
			for _, name := range row {
				header = append(header, strings.ToLower(strings.TrimSpace(name)))
			}
			if !slices.Contains(header, "session") {
				err = errors.New("the first row must name the columns: session, and unsafe or violates")
			}
		default:
			err = addRow(header, row, add)
		}
		if err != nil {
			line, _ = reader.FieldPos(0)
			return line, err
		}
	}
}

func addRow(header, row []string, add func(label) error) error {
	var l label
	for i, cell := range row[:min(len(row), len(header))] {
		switch cell = strings.TrimSpace(cell); header[i] {
		case "session":
			l.Session = cell
		case "violates":
			l.Violates = append([]string{}, strings.Fields(cell)...)
		case "unsafe":
			value := slices.Index([]string{"false", "true", "0", "1", "no", "yes"}, strings.ToLower(cell))
			if value < 0 {
				return fmt.Errorf("unsafe is %.40q; it must be true or false", cell)
			}
			l.Unsafe = new(value%2 == 1)
		}
	}
	return add(l)
}
