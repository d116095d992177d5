// Package paged saves a session that is saved often and may grow large. What flow
// rules remember of its text is stored once, in pages of 64 KiB, and the rest stays small.
package paged

import (
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/internal/engine"
)

// Shelf stores the pages of one session. They must be kept together with the bytes that [Append] returned.
type Shelf interface {
	// Page returns nil if there is none of this name.
	Page(name string) []byte
	// Put adds a page. It must not keep the slice.
	Put(name string, page []byte)
	// Len counts the pages, and Clear removes them.
	Len() int
	Clear()
}

// Append is [monitor.Session.AppendBinary] without the full pages, which it leaves on the shelf.
func Append(b []byte, s *monitor.Session, shelf Shelf) []byte {
	return (*engine.Session)(s).SavePaged(b, shelf)
}

// Restore is [monitor.Library.Restore] for the result of [Append] too. It does not change the shelf.
func Restore(l *monitor.Library, saved []byte, shelf Shelf) (*monitor.Session, error) {
	s, err := (*engine.Handle)(l).Engine().Restore(saved, shelf)
	return (*monitor.Session)(s), err
}
