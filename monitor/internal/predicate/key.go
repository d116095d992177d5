package predicate

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/monitor/internal/formula"
)

// leafKey spells a leaf in one way, with its sets written out. A contract's
// identity is made from it, so it is part of the stored format.
func (b *Binder) leafKey(leaf *formula.Formula) string {
	if leaf.Op == formula.Predicate {
		return b.termKey(leaf.Term)
	}
	return b.sumKey(leaf.Sides[0]) + leaf.Relation + b.sumKey(leaf.Sides[1])
}

func (b *Binder) sumKey(sum formula.Sum) (key string) {
	for _, addend := range sum.Addends {
		key += fmt.Sprintf("%s*%s+", addend.Factor, b.termKey(addend.Quantity))
	}
	return key + sum.Constant.String()
}

func (b *Binder) termKey(t *formula.Term) string {
	items := make([]string, len(t.Items))
	for i, item := range t.Items {
		items[i] = b.termKey(item)
	}
	switch t.Shape {
	case formula.Condition:
		return t.Condition.Print(b.leafKey)
	case formula.Linear:
		return b.sumKey(t.Sum)
	case formula.List:
		return "[" + strings.Join(items, ",") + "]"
	case formula.Applied:
		return t.Text + "(" + strings.Join(items, ",") + ")"
	case formula.Word:
		if members, ok := b.Named[strings.TrimPrefix(t.Text, "$")]; ok {
			return fmt.Sprintf("%q=%q", t.Text, members)
		}
	}
	return strconv.Quote(t.Text)
}
