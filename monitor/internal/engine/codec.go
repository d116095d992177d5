package engine

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/schemas"
)

// codec reads or writes a session. One description of the layout serves both
// directions, so they cannot drift apart: each method writes the value that it
// is pointed at, or reads into it.
type codec struct {
	data    []byte
	reading bool
	version byte
	// donor is set while the state of a changed contract is read.
	donor *donor
	// shelf, if set, holds the full pages of flow indexes.
	shelf Shelf
	err   error
	// Repeated strings, such as states and tool names, are written once.
	written map[string]int64
	read    []string
}

var errMalformed = errors.New("the saved session is damaged")

func (c *codec) fail() { c.err, c.data = errMalformed, nil }

func (c *codec) int(n *int64) {
	if !c.reading {
		c.data = binary.AppendVarint(c.data, *n)
		return
	}
	value, size := binary.Varint(c.data)
	if size <= 0 {
		c.fail()
		value, size = 0, 0
	}
	*n, c.data = value, c.data[size:]
}

// count carries the length of something whose items take a byte or more each.
func (c *codec) count(length int) int {
	n := int64(length)
	if c.int(&n); c.reading && (n < 0 || n > int64(len(c.data))) {
		c.fail()
		return 0
	}
	return int(n)
}

func (c *codec) flags(flags ...*bool) {
	var bits int64
	for i, flag := range flags {
		if *flag {
			bits |= 1 << i
		}
	}
	if c.int(&bits); c.reading {
		for i, flag := range flags {
			*flag = bits>>i&1 == 1
		}
	}
}

func (c *codec) bytes(b []byte) {
	switch {
	case !c.reading:
		c.data = append(c.data, b...)
	case len(c.data) < len(b):
		c.fail()
	default:
		c.data = c.data[copy(b, c.data):]
	}
}

func (c *codec) word(word *uint64) {
	var b [8]byte
	binary.LittleEndian.PutUint64(b[:], *word)
	if c.bytes(b[:]); c.reading {
		*word = binary.LittleEndian.Uint64(b[:])
	}
}

func (c *codec) words(words *[]uint64) {
	if c.reading {
		list(c, words, c.word)
		return
	}
	c.count(len(*words))
	c.data = appendWords(c.data, *words)
}

func appendWords(b []byte, words []uint64) []byte {
	b = slices.Grow(b, 8*len(words))
	for _, word := range words {
		b = binary.LittleEndian.AppendUint64(b, word)
	}
	return b
}

// small carries any whole number in as few bytes as it needs.
func small[T ~int | ~uint8 | ~uint64](c *codec, n *T) {
	wide := int64(*n)
	if c.int(&wide); c.reading {
		*n = T(wide)
	}
}

func (c *codec) text(s *string) {
	if n := c.count(len(*s)); c.reading {
		*s, c.data = string(c.data[:n]), c.data[n:]
	} else {
		c.data = append(c.data, *s...)
	}
}

// shared carries a string as 0 and its text the first time, and then as its number.
func (c *codec) shared(s *string) {
	number := c.written[*s]
	switch c.int(&number); {
	case number == 0 && c.reading:
		c.text(s)
		c.read = append(c.read, *s)
	case number == 0:
		c.text(s)
		c.written[*s] = int64(len(c.written) + 1)
	case !c.reading:
	case number < 0 || number > int64(len(c.read)):
		c.fail()
	default:
		*s = c.read[number-1]
	}
}

func (c *codec) number(n *decimal.Number) {
	var text string
	if !c.reading {
		text = n.String()
	}
	if c.text(&text); c.reading {
		var ok bool
		if *n, ok = decimal.ParseUpTo(text, 8*decimal.MaxDigits); !ok {
			c.fail()
		}
	}
}

func list[T any](c *codec, items *[]T, item func(*T)) {
	if n := c.count(len(*items)); c.reading && n > 0 {
		*items = make([]T, n)
	}
	for i := 0; i < len(*items) && c.err == nil; i++ {
		item(&(*items)[i])
	}
}

// table carries a map in the order of its keys, and keeps nil apart from empty.
func table[V any](c *codec, m *map[string]V, item func(*V)) {
	present := *m != nil
	if c.flags(&present); !present {
		return
	}
	keys := slices.Sorted(maps.Keys(*m))
	if c.reading {
		*m = map[string]V{}
	}
	list(c, &keys, func(key *string) {
		c.shared(key)
		value := (*m)[*key]
		if item(&value); c.reading {
			(*m)[*key] = value
		}
	})
}

// The sorts of value, as stored.
const (
	sortNull int64 = iota
	sortFalse
	sortTrue
	sortNumber
	sortText
	sortList
	sortObject
	sortUnreadable
)

func sortOf(value any) int64 {
	switch value := value.(type) {
	case nil:
		return sortNull
	case bool:
		if value {
			return sortTrue
		}
		return sortFalse
	case json.Number:
		return sortNumber
	case string:
		return sortText
	case []any:
		return sortList
	case map[string]any:
		return sortObject
	}
	return sortUnreadable
}

func (c *codec) object(object *map[string]any) {
	table(c, object, func(v *any) { c.value(v, 2*schemas.MaxNesting) })
}

func (c *codec) value(v *any, depth int) {
	value := field.Plain(*v)
	sort := sortOf(value)
	if depth == 0 {
		sort = sortUnreadable
	}
	if c.int(&sort); depth == 0 && sort != sortUnreadable {
		c.fail()
		return
	}
	inner := func(v *any) { c.value(v, depth-1) }
	switch sort {
	case sortNull:
	case sortFalse, sortTrue:
		value = sort == sortTrue
	case sortNumber:
		number, _ := value.(json.Number)
		c.text((*string)(&number))
		value = number
	case sortText:
		text, _ := value.(string)
		c.text(&text)
		value = text
	case sortList:
		items, _ := value.([]any)
		list(c, &items, inner)
		value = items
	case sortObject:
		members, _ := value.(map[string]any)
		table(c, &members, inner)
		value = members
	case sortUnreadable:
		value = field.Unreadable{}
	default:
		c.fail()
	}
	if c.reading {
		*v = value
	}
}
