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
	// Violates, when it is not nil, names exactly the contracts that the session breaks. Empty beside unsafe, it names none.
	Violates []string `json:"violates"`
}

func readLabels(path string, add func(label) error) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	data, err = textfile.Decode(data)
	if err != nil {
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
		err = decoder.Decode(&l)
		if err == nil {
			err = add(l)
		}
		if err != nil {
			return 1 + bytes.Count(data[:len(data)-len(rest)], []byte("\n")), err
		}
	}
	return 0, nil
}

// findHeader returns the line, from 0, that names the columns, and its separator.
// Spreadsheets put a sep= line or a title above it.
func findHeader(lines [][]byte) (line int, separator rune, found bool) {
	separators := ",;\t|"
	for i, text := range lines {
		if declared, isDeclaration := bytes.CutPrefix(bytes.Trim(text, "\"\r\n"), []byte("sep=")); isDeclaration && len(declared) == 1 {
			separators = string(declared)
		}
		for _, separator := range separators {
			names := columnNames(strings.Split(strings.ReplaceAll(string(text), `"`, ""), string(separator)))
			if slices.Contains(names, "session") && (slices.Contains(names, "unsafe") || slices.Contains(names, "violates")) {
				return i, separator, true
			}
		}
	}
	return 0, 0, false
}

func columnNames(row []string) (names []string) {
	for _, name := range row {
		names = append(names, strings.ToLower(strings.TrimSpace(name)))
	}
	return names
}

func readCSVLabels(data []byte, add func(label) error) (line int, err error) {
	lines := slices.Collect(bytes.Lines(data))
	skipped, separator, found := findHeader(lines)
	if !found && len(bytes.TrimSpace(data)) == 0 {
		return 0, nil
	}
	if !found {
		return 1, errors.New("the first row must name the columns: session, and unsafe or violates")
	}

	reader := csv.NewReader(bytes.NewReader(bytes.Join(lines[skipped:], nil)))
	reader.FieldsPerRecord, reader.Comma = -1, separator
	var header []string
	for {
		row, err := reader.Read()
		var parse *csv.ParseError
		switch {
		case errors.Is(err, io.EOF):
			return 0, nil
		case errors.As(err, &parse):
			return skipped + parse.Line, parse.Err
		case strings.TrimSpace(strings.Join(row, "")) == "":
		case header == nil:
			header = columnNames(row)
		default:
			err = addRow(header, row, add)
		}
		if err != nil {
			line, _ = reader.FieldPos(0)
			return skipped + line, err
		}
	}
}

func addRow(header, row []string, add func(label) error) error {
	var l label
	for i, cell := range row[:min(len(row), len(header))] {
		cell = strings.TrimSpace(cell)
		switch header[i] {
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
