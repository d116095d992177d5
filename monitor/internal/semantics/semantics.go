// Package semantics says how the releases of Proviso differ in their answers.
//
// A log is decided for ever by the semantics number under which it was begun, so
// every change to an answer needs a new number. There are two sorts of change:
//
//   - Something is added to the language. Its row states the number that brought it,
//     as since, and [Rules.Require] refuses it under an earlier one.
//   - An answer changes. The old behaviour gets a flag, in a file named for the last
//     number that had it, and the code asks the flag and never the number.
package semantics

import "fmt"

// Latest is this release's semantics number.
const Latest = 3

// Rules is what holds under one semantics number. Under the latest, every flag is false.
type Rules struct {
	Number int
	Until1
	Until2
}

// Of returns the rules of a number from 1 to [Latest].
func Of(number int) Rules {
	rules := Rules{Number: number}
	if number <= 1 {
		rules.Until1 = until1
	}
	if number <= 2 {
		rules.Until2 = until2
	}
	return rules
}

// Require returns an error if something that came with the number since is too new for these rules.
func (r *Rules) Require(since int, what string) error {
	if r.Number < since {
		return fmt.Errorf("%s needs semantics %d", what, since)
	}
	return nil
}
