package fingerprint

import (
	"encoding/binary"
	"encoding/json"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// The first byte of each kind of value.
const (
	tagNil    = 'n'
	tagText   = 's'
	tagNumber = '#'
	tagTrue   = 't'
	tagFalse  = 'f'
	tagList   = '['
	tagObject = '{'
	tagJSON   = 'j'
)

// AppendValue appends a form that is the same for equal JSON values and differs otherwise.
func AppendValue(b []byte, value any) []byte {
	switch v := value.(type) {
	case nil:
		return append(b, tagNil)
	case string:
		return wire.AppendBytes(append(b, tagText), v)
	case json.Number:
		return wire.AppendBytes(append(b, tagNumber), v)
	case bool:
		if v {
			return append(b, tagTrue)
		}
		return append(b, tagFalse)
	case []any:
		b = binary.AppendUvarint(append(b, tagList), uint64(len(v)))
		for _, item := range v {
			b = AppendValue(b, item)
		}
		return b
	case map[string]any:
		keys := field.SortedKeys(v, make([]string, 0, 8))
		b = binary.AppendUvarint(append(b, tagObject), uint64(len(v)))
		for _, key := range keys {
			b = AppendValue(wire.AppendBytes(b, key), v[key])
		}
		return b
	}
	text, _ := json.Marshal(value) // Decoded events hold no other value but schemas.Null.
	return wire.AppendBytes(append(b, tagJSON), text)
}

// ValueFields carries a value in the form of [AppendValue]. JSON would not bring one from a
// span back the same: it may hold numbers and text that JSON has no form for.
func ValueFields(c *wire.Codec, value *any) {
	if c.Decoding() {
		*value = readValue(c)
	} else {
		c.Fixed(AppendValue(nil, *value))
	}
}

func readValue(c *wire.Codec) any {
	var tag byte
	c.Byte(&tag)
	switch tag {
	case tagNil:
	case tagText:
		return readText(c)
	case tagNumber:
		return json.Number(readText(c))
	case tagTrue, tagFalse:
		return tag == tagTrue
	case tagList:
		var list []any
		wire.List(c, &list, func(item *any) { *item = readValue(c) })
		if list == nil {
			return []any{}
		}
		return list
	case tagObject:
		object := map[string]any{}
		for n := c.Count(0); n > 0 && !c.Failed(); n-- {
			key := readText(c)
			object[key] = readValue(c)
		}
		return object
	case tagJSON:
		if value, _ := schemas.DecodeValue([]byte(readText(c))); value != nil {
			return value
		}
		return schemas.Null{}
	default:
		c.Fail()
	}
	return nil
}

func readText(c *wire.Codec) (text string) {
	c.Text(&text)
	return text
}
