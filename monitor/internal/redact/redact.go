// Package redact replaces what patterns match in an event, and keeps its structure.
package redact

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/monitor/internal/search"
	"github.com/proviso-agents/proviso/schemas"
)

// Marker stands where text was redacted.
const Marker = "[redacted]"

// Redactor applies some patterns together, so that one cannot hide part of another's match.
type Redactor struct {
	Patterns []*search.Pattern
	// Matched says which patterns have replaced something, and Stuck which match what cannot be replaced.
	Matched, Stuck []bool
}

// Event returns a copy of ev with every match replaced, or nil if there is none.
func (r *Redactor) Event(ev *schemas.Event) *schemas.Event {
	r.Matched, r.Stuck = make([]bool, len(r.Patterns)), make([]bool, len(r.Patterns))
	text, failure := r.text(ev.Text, 0), r.text(ev.Error, 0)
	result, changed := r.value(ev.Result, 0)
	if _, isText := result.(string); !isText && result != nil {
		r.noteAcrossFields(field.Text(field.Plain(result)))
	}
	if !changed && text == ev.Text && failure == ev.Error {
		return nil
	}
	clean := *ev
	clean.Text, clean.Error, clean.Result = text, failure, result
	return &clean
}

// noteAcrossFields looks for a pattern, such as "password":"\w+", that matches only with the JSON around a value.
func (r *Redactor) noteAcrossFields(compact string) {
	if !strings.Contains(compact, `"`) {
		return
	}
	for i, pattern := range r.Patterns {
		for piece := range strings.SplitSeq(compact, Marker) {
			for start, end := range pattern.All(piece) {
				r.Stuck[i] = r.Stuck[i] || strings.Contains(piece[start:end], `":`)
			}
		}
	}
}

func (r *Redactor) value(value any, depth int) (_ any, changed bool) {
	plain := field.Plain(value)
	if _, unreadable := plain.(field.Unreadable); unreadable || depth > 2*schemas.MaxNesting {
		for i := range r.Stuck {
			r.Stuck[i] = true
		}
		return Marker, true
	}
	switch plain := plain.(type) {
	case string, json.Number:
		if clean := r.text(field.Text(plain), depth); clean != field.Text(plain) {
			return clean, true
		}
	case []any:
		if list := r.list(plain, depth); list != nil {
			return list, true
		}
	case map[string]any:
		if object := r.object(plain, depth); object != nil {
			return object, true
		}
	}
	return value, false
}

// list and object return nil if nothing changes.
func (r *Redactor) list(items []any, depth int) (clean []any) {
	for i, item := range items {
		if item, changed := r.value(item, depth+1); changed {
			if clean == nil {
				clean = slices.Clone(items)
			}
			clean[i] = item
		}
	}
	return clean
}

func (r *Redactor) object(members map[string]any, depth int) (clean map[string]any) {
	for i, key := range slices.Sorted(maps.Keys(members)) {
		name := r.replaced(key)
		member, changed := r.value(members[key], depth+1)
		if !changed && name == key {
			continue
		}
		if clean == nil {
			clean = maps.Clone(members)
		}
		delete(clean, key)
		if _, taken := clean[name]; taken {
			name += fmt.Sprintf(" (%d)", i+1)
		}
		clean[name] = member
	}
	return clean
}

// text keeps the layout of JSON within a string if it can, and writes it anew if
// a match is hidden by its escapes or would run over its quotes.
func (r *Redactor) text(text string, depth int) string {
	clean := r.replaced(text)
	if clean == text && !strings.Contains(text, `\`) {
		return text
	}
	original, structured := content.Literal(text)
	if _, isNumber := original.(json.Number); !structured || isNumber {
		return clean
	}
	want, changed := r.value(original, depth+1)
	if got, ok := content.Literal(clean); !changed || ok && field.Equal(got, want) {
		return clean
	}
	encoded, err := plainjson.Marshal(want)
	if err != nil {
		return Marker
	}
	// A match that takes in a key and its value is still there.
	pieces := strings.Split(string(encoded), Marker)
	for i := range pieces {
		pieces[i] = r.replaced(pieces[i])
	}
	return strings.Join(pieces, Marker)
}

func (r *Redactor) replaced(text string) string {
	var matches [][]int
	for i, pattern := range r.Patterns {
		for start, end := range pattern.All(text) {
			if start < end {
				matches, r.Matched[i] = append(matches, []int{start, end}), true
			}
		}
	}
	if matches == nil {
		return text
	}
	slices.SortFunc(matches, func(a, b []int) int { return a[0] - b[0] })

	var clean strings.Builder
	done := 0
	for _, match := range matches {
		if match[0] >= done {
			clean.WriteString(text[done:match[0]])
			clean.WriteString(Marker)
		}
		done = max(done, match[1])
	}
	clean.WriteString(text[done:])
	return clean.String()
}
