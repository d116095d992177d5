package expression

import (
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"github.com/proviso-agents/proviso/internal/value/content"
)

var (
	dateLayouts = []string{
		time.RFC3339, "2006-01-02T15:04:05", "2006-01-02 15:04:05", "2006-01-02T15:04", "2006-01-02 15:04", time.DateOnly,
		"January 2, 2006", "Jan 2, 2006", "2 January 2006", "2 Jan 2006",
	}
	ordinal = regexp.MustCompile(`(\d)(?:st|nd|rd|th)\b`)
)

// readDate is CEL's date(text): the timestamp of a date as tools write it, in
// UTC unless it names a zone. It refuses 01/02/2006, which has two readings.
func readDate(value ref.Val) ref.Val {
	if text, ok := value.(types.String); ok && len(text) <= 64 {
		plain := ordinal.ReplaceAllString(strings.TrimSpace(string(text)), "$1")
		for _, layout := range dateLayouts {
			if at, err := time.Parse(layout, plain); err == nil {
				return types.Timestamp{Time: at}
			}
		}
	}
	return types.NewErr("not a date")
}

// sumList is CEL's sum(list). It adds in decimal, so that prices come to their total.
func sumList(value ref.Val) ref.Val {
	list, ok := value.(traits.Lister)
	if !ok {
		return types.NewErr("not a list")
	}
	var total, term big.Rat
	for items := list.Iterator(); items.HasNext() == types.True; total.Add(&total, &term) {
		switch n := items.Next().(type) {
		case types.Int:
			term.SetInt64(int64(n))
		case types.Uint:
			term.SetUint64(uint64(n))
		case types.Double:
			if _, finite := term.SetString(strconv.FormatFloat(float64(n), 'g', -1, 64)); !finite {
				return types.NewErr("not a finite number")
			}
		default:
			return types.NewErr("not a number")
		}
	}
	sum, _ := total.Float64()
	return types.Double(sum)
}

// decodeText is CEL's decode(x): the structure in JSON, YAML or Python text, and anything else as it is.
func decodeText(value ref.Val) ref.Val {
	if text, ok := value.(types.String); ok {
		if decoded, ok := content.Structured(string(text)); ok {
			return adapter{}.NativeToValue(decoded)
		}
	}
	return value
}
