// Package fault tells the failures that stop a partition from those that only set one record aside.
package fault

import (
	"errors"
	"fmt"
)

type fatal struct{ error }

func (f fatal) Unwrap() error { return f.error }

// Fatal marks a failure that another attempt might not meet, so the record must not be skipped.
func Fatal(err error) error { return fatal{err} }

// IsFatal reports whether err wraps the result of [Fatal].
func IsFatal(err error) bool {
	_, is := errors.AsType[fatal](err)
	return is
}

// Contain turns a panic into an error. The log would otherwise bring the same
// record to every supervisor in turn, and stop the fleet.
func Contain(step func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v", cause)
		}
	}()
	return step()
}
