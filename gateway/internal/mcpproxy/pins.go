package mcpproxy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"reflect"
	"slices"
	"strconv"
	"sync"

	"github.com/gofrs/flock"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

const pinsVersion = 1

// mostPages bounds a list whose cursors never end.
const mostPages = 1000

// unpinnedKeys are the parts of a tool's definition that no model reads.
var unpinnedKeys = []string{"_meta", "icons", "execution"}

// Pins holds each tool to the definition that it had at first sight. A nil Pins lets every tool be.
// The file is read at each check, so several processes can share it, and an acceptance needs no restart.
type Pins struct {
	path string
	log  *slog.Logger
	mu   sync.Mutex
}

type pinFile struct {
	Version int             `json:"version"`
	Tools   map[string]*pin `json:"tools"`
}

type pin struct {
	Pinned object `json:"pinned"`
	// Changed is the definition that waits for an operator.
	Changed object `json:"changed,omitempty"`
}

// OpenPins checks that the file can be read, and creates it if it is missing.
func OpenPins(path string, log *slog.Logger) (*Pins, error) {
	p := &Pins{path: path, log: log}
	return p, p.update(func(map[string]*pin) error { return nil })
}

// Accept pins the changed definition of a tool, and returns it with the one that it replaces.
func (p *Pins) Accept(tool string) (before, after string, err error) {
	err = p.update(func(tools map[string]*pin) error {
		known := tools[tool]
		if known == nil || known.Changed == nil {
			waiting := slices.DeleteFunc(slices.Sorted(maps.Keys(tools)), func(name string) bool { return tools[name].Changed == nil })
			return fmt.Errorf("no change of %q is waiting; the tools that have changed are %q", tool, waiting)
		}
		before, after = gating.Text(known.Pinned), gating.Text(known.Changed)
		known.Pinned, known.Changed = known.Changed, nil
		return nil
	})
	return before, after, err
}

// update writes the file again if edit has changed it.
func (p *Pins) update(edit func(map[string]*pin) error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	// In a folder that cannot be written there is no lock to take, and nothing to guard.
	if lock := flock.New(p.path + ".lock"); lock.Lock() == nil {
		defer lock.Close()
	}

	file, exists, err := p.read()
	if err != nil {
		return fmt.Errorf("the pins in %s cannot be read: %w", p.path, err)
	}
	before := gating.Encode(file)
	if err := edit(file.Tools); err != nil || exists && bytes.Equal(before, gating.Encode(file)) {
		return err
	}

	var text bytes.Buffer
	_ = json.Indent(&text, gating.Encode(file), "", "  ") // It was just encoded.
	if err = os.WriteFile(p.path+".new", append(text.Bytes(), '\n'), 0o644); err == nil {
		err = os.Rename(p.path+".new", p.path)
	}
	if err != nil {
		return fmt.Errorf("the pins cannot be written: %w", err)
	}
	return nil
}

func (p *Pins) read() (file pinFile, exists bool, err error) {
	data, err := os.ReadFile(p.path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(data) == 0 {
		return pinFile{pinsVersion, map[string]*pin{}}, false, nil
	}
	if err == nil {
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.UseNumber()
		err = decoder.Decode(&file)
	}
	if err == nil && (file.Version != pinsVersion || file.Tools == nil || slices.Contains(slices.Collect(maps.Values(file.Tools)), nil)) {
		err = fmt.Errorf("it needs the version %d and an object of tools; delete it to pin every tool anew", pinsVersion)
	}
	return file, true, err
}

// changed pins the tools that are new, and returns the names of those that differ from their pins.
func (p *Pins) changed(tools []object, prefix string) (names []string, err error) {
	err = p.update(func(pins map[string]*pin) error {
		for _, tool := range tools {
			definition := maps.Clone(tool)
			maps.DeleteFunc(definition, func(key string, _ any) bool { return slices.Contains(unpinnedKeys, key) })

			switch name, known := prefix+nameOf(tool), pins[prefix+nameOf(tool)]; {
			case known == nil:
				pins[name] = &pin{Pinned: definition}
			case !reflect.DeepEqual(known.Pinned, definition):
				if !reflect.DeepEqual(known.Changed, definition) {
					p.log.Warn("a tool has changed, and is refused until it is accepted", "tool", name, "pins", p.path)
				}
				known.Changed, names = definition, append(names, nameOf(tool))
			case !slices.Contains(names, nameOf(tool)):
				known.Changed = nil
			}
		}
		return nil
	})
	return names, err
}

// filterList takes the changed tools out of a response to tools/list.
func (p *Pins) filterList(response *message, prefix string) *message {
	if p == nil || response.result() == nil {
		return response
	}
	changed, err := p.changed(toolsOf(response), prefix)
	if err != nil {
		return errorResponse(response.id(), internalError, err)
	}
	return withoutTools(response, changed)
}

// checkCall compares a tool with its pin, given the tools that its server has just listed.
func (p *Pins) checkCall(name, prefix string, listed map[string]object) error {
	if p == nil {
		return nil
	}
	switch changed, err := p.changed(slices.Collect(maps.Values(listed)), prefix); {
	case err != nil:
		return fmt.Errorf("the call was not run, because its tool could not be compared with its pin: %w", err)
	case slices.Contains(changed, name):
		return fmt.Errorf("the call was not run: the tool %.200q has changed since it was pinned, and an operator must accept the change", prefix+name)
	case listed[name] == nil:
		return fmt.Errorf("the call was not run: the server does not list the tool %.200q, so it has no pin", prefix+name)
	}
	return nil
}

var errNoList = errors.New("the MCP server offers no such list")

// listAll returns the items under a key, from every page of a list.
func listAll(m *message, key string, ask func(*message) *message) (items []object, _ error) {
	m = m.withParam("cursor", nil)
	followed := map[string]bool{}
	for range mostPages {
		response := ask(m)
		if response == nil {
			return nil, errors.New("it was cancelled")
		}
		page := itemsOf(response, key)
		// An empty cursor is a cursor, but some servers end a list with one, and then refuse it or start again.
		if m.params()["cursor"] == "" && !response.isOwnError() && (len(page) == 0 || len(items) > 0 && reflect.DeepEqual(page[0], items[0])) {
			return items, nil
		}
		if gating.Text(within(response.fields, "error")["code"]) == strconv.Itoa(methodNotFound) {
			return nil, errNoList
		}
		if response.result() == nil {
			return nil, fmt.Errorf("the MCP server answered %s", gating.Text(response.fields["error"]))
		}

		items = append(items, page...)
		cursor, more := response.result()["nextCursor"].(string)
		if !more || cursor == "" && followed[cursor] {
			return items, nil
		}
		followed[cursor] = true
		m = m.withParam("cursor", cursor)
	}
	return nil, fmt.Errorf("its list has more than %d pages", mostPages)
}

func itemsOf(response *message, key string) (items []object) {
	list, _ := response.result()[key].([]any)
	for _, item := range list {
		if fields, isObject := item.(object); isObject {
			items = append(items, fields)
		}
	}
	return items
}

func toolsOf(response *message) []object { return itemsOf(response, "tools") }

func nameOf(item object) string {
	name, _ := item["name"].(string)
	return name
}

// withoutTools takes tools out of a list, which no cache may then share between callers.
func withoutTools(response *message, names []string) *message {
	kept := []any{}
	for _, tool := range toolsOf(response) {
		if !slices.Contains(names, nameOf(tool)) {
			kept = append(kept, tool)
		}
	}
	result := response.result()
	result["tools"] = kept
	if result["resultType"] != nil || result["cacheScope"] != nil {
		result["cacheScope"] = "private"
	}
	return compose(response.fields)
}
