package partition

import (
	"encoding/binary"
	"encoding/json"
	"time"

	"github.com/proviso-agents/proviso/internal/traces/spans/assemble"
	"github.com/proviso-agents/proviso/internal/traces/unread"
	"github.com/proviso-agents/proviso/internal/value/wire"
	"github.com/proviso-agents/proviso/schemas"
)

// Events from spans are stored while they wait behind a parked one. JSON would not
// bring them back the same: they may hold numbers and text that it has no form for.

func textsOf(r *assemble.Released) [12]*string {
	return [...]*string{&r.Session, (*string)(&r.Kind), &r.ID, &r.Agent, &r.User, &r.Tool, &r.CallID, &r.Error, &r.Text, &r.TraceID, &r.SpanID, &r.Gated}
}

func flagsOf(r *assemble.Released) [4]*bool {
	return [...]*bool{&r.TokensUnknown, &r.Partial, &r.Late, &r.Inferred}
}

func appendReleased(b []byte, r *assemble.Released) []byte {
	for _, text := range textsOf(r) {
		b = wire.AppendBytes(b, *text)
	}
	for _, flag := range flagsOf(r) {
		b = wire.AppendFlag(b, *flag)
	}
	for _, n := range [...]int64{int64(r.Depth), r.Tokens, int64(r.Unread), r.Time.Unix(), int64(r.Time.Nanosecond())} {
		b = binary.AppendVarint(b, n)
	}
	for _, object := range [...]map[string]any{r.Args, r.Set} {
		if b = wire.AppendFlag(b, object != nil); object != nil {
			b = appendValue(b, object)
		}
	}
	return wire.AppendTexts(wire.AppendTexts(appendValue(b, r.Result), r.Grant), r.Revoke)
}

func readReleased(in *wire.Reader) (r assemble.Released) {
	for _, text := range textsOf(&r) {
		*text = in.Text()
	}
	for _, flag := range flagsOf(&r) {
		*flag = in.Flag()
	}
	r.Depth, r.Tokens, r.Unread = int(in.Int()), in.Int(), unread.Cause(in.Int())
	r.Time = time.Unix(in.Int(), in.Int()).UTC()
	for _, object := range [...]*map[string]any{&r.Args, &r.Set} {
		if in.Flag() {
			*object, _ = readValue(in).(map[string]any)
		}
	}
	r.Result, r.Grant, r.Revoke = readValue(in), in.Texts(), in.Texts()
	return r
}

// readValue reads what appendValue wrote.
func readValue(r *wire.Reader) any {
	switch r.Byte() {
	case 's':
		return r.Text()
	case '#':
		return json.Number(r.Text())
	case 't':
		return true
	case 'f':
		return false
	case '[':
		list := make([]any, r.Count())
		for i := range list {
			list[i] = readValue(r)
		}
		return list
	case '{':
		object := map[string]any{}
		for range r.Count() {
			key := r.Text()
			object[key] = readValue(r)
		}
		return object
	case 'j':
		if value, _ := schemas.DecodeValue(r.Bytes()); value != nil {
			return value
		}
		return schemas.Null{}
	}
	return nil
}
