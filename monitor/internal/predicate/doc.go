// Package predicate gives the leaves of formulas their meaning.
//
// When a library loads, its [Binder] makes a [Scope] for each contract, which binds
// each leaf to an [Atom]: a predicate, or a comparison of some [Quantity] values.
// At an event, an atom is grounded on a [Frame], which shows it the event, the
// session's [Memory], and the [Tally] values of one instance of the contract.
//
// A predicate is a call of define, in the file that binds it. A quantity is a
// [QuantityKind], in package quantity. Other code reads the fields that those set,
// and never their names. The heavy machinery lies in other packages: command, sql,
// expression, toolclass, flow and search.
package predicate
