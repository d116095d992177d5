// Package quantity defines the numbers that a formula can compare, such as Cnt and Sum.
//
// Each file named for a quantity declares all its behaviour, as a
// [predicate.QuantityKind]. The other files hold what several quantities share.
package quantity

import (
	"github.com/proviso-agents/proviso/internal/value/decimal"
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

// Defined holds every kind of quantity. Each adds itself, in an init function.
var Defined = predicate.Quantities{}

var unit = decimal.Int(1)

// free is the model of a quantity that may have any value of its domain at each event.
// A name makes it equal to the other variables of that name.
func free(name string, domain predicate.Domain) predicate.Model {
	return predicate.Model{Follow: predicate.Free, Value: predicate.Variable{Name: name, Domain: domain}}
}
