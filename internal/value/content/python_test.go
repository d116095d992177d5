package content

import (
	"strings"
	"testing"
)

func TestCommasInBracketsDoNotHideALongExpression(t *testing.T) {
	if !tooDeep("[" + strings.Repeat("1 if (0,) else ", 1000) + "1]") {
		t.Error("a chain of conditions was let through to the parser")
	}
	if tooDeep("[" + strings.Repeat("(1, -2), ", 100_000) + "]") {
		t.Error("a long list was taken for a deep one")
	}
}
