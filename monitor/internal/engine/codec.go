package engine

import (
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// codec reads or writes the engine's stored forms. It adds to [wire.Codec]
// strings that are written once, decimal numbers, maps and JSON values.
type codec struct {
	wire.Codec
	// migration is set while the state of a changed contract is read.
	migration *migration
	// pages, if set, holds the full pages of flow indexes.
	pages PageStore
	// Repeated strings, such as states and tool names, are written once.
	written map[string]int64
	read    []string
}

var errMalformed = errors.New("the saved session is damaged")

func newCodec(base wire.Codec, format byte) *codec {
	base.Format, base.SignedCounts = format, true
	return &codec{Codec: base}
}

func (c *codec) int(n *int64)   { wire.Int(&c.Codec, n) }
func (c *codec) word(n *uint64) { wire.Word(&c.Codec, n) }

// shared carries a string as 0 and its text the first time, and then as its number.
func (c *codec) shared(s *string) {
	number := c.written[*s]
	c.int(&number)
	switch {
	case number == 0 && c.Decoding():
		c.Text(s)
		c.read = append(c.read, *s)
	case number == 0:
		c.Text(s)
		c.written[*s] = int64(len(c.written) + 1)
	case !c.Decoding():
	case number < 0 || number > int64(len(c.read)):
		c.Fail()
	default:
		*s = c.read[number-1]
	}
}

func (c *codec) number(n *decimal.Number) {
	var text string
	if !c.Decoding() {
		text = n.String()
	}
	c.Text(&text)
	if c.Decoding() {
		parsed, ok := decimal.ParseUpTo(text, 8*decimal.MaxDigits)
		if !ok {
			c.Fail()
		}
		*n = parsed
	}
}

// table carries a map in the order of its keys, and keeps nil apart from empty.
func table[V any](c *codec, m *map[string]V, item func(*V)) {
	present := *m != nil
	c.Flags(&present)
	if !present {
		return
	}
	keys := slices.Sorted(maps.Keys(*m))
	if c.Decoding() {
		*m = map[string]V{}
	}
	wire.List(&c.Codec, &keys, func(key *string) {
		c.shared(key)
		value := (*m)[*key]
		item(&value)
		if c.Decoding() {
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
	c.int(&sort)
	if depth == 0 && sort != sortUnreadable {
		c.Fail()
		return
	}
	inner := func(v *any) { c.value(v, depth-1) }
	switch sort {
	case sortNull:
	case sortFalse, sortTrue:
		value = sort == sortTrue
	case sortNumber:
		number, _ := value.(json.Number)
		c.Text((*string)(&number))
		value = number
	case sortText:
		text, _ := value.(string)
		c.Text(&text)
		value = text
	case sortList:
		items, _ := value.([]any)
		wire.List(&c.Codec, &items, inner)
		value = items
	case sortObject:
		members, _ := value.(map[string]any)
		table(c, &members, inner)
		value = members
	case sortUnreadable:
		value = field.Unreadable{}
	default:
		c.Fail()
	}
	if c.Decoding() {
		*v = value
	}
}
