package libraries

// Feature is something that a partition does only from one semantics number on, which is its value.
// Whatever a release concludes or stores differently from the one before has a name here.
type Feature int

// Brought by semantics 2.
const (
	// Users: events, sessions and tokens have a user, a token may be confined, and a count of tokens may be unknown.
	Users Feature = 2
	// DenialNotes: a call that is asked again gets the note with which it was denied.
	DenialNotes Feature = 2
	// ApprovalsEndWithSession: a session's end lapses its open approvals.
	ApprovalsEndWithSession Feature = 2
	// GatedEventsFirst: fewer timers fire at once while agents wait.
	GatedEventsFirst Feature = 2
	// LargeEventsBeside: a large result is read beside the partition's loop.
	LargeEventsBeside Feature = 2
	// CarryOver: a monitor's stored state says enough to be moved to a changed contract.
	CarryOver Feature = 2
	// StopsAtLater: what only a later release could read stops the partition, where it used to be set aside.
	StopsAtLater Feature = 2
)

// Brought by semantics 3.
const (
	// Readings: an event may say which way it came, that it is doubtful, or that it has no flag.
	Readings Feature = 3
	// FailedEventsHold: an event from spans that cannot be observed holds its session, where it used to drop those after it.
	FailedEventsHold Feature = 3
)

// Has reports whether the present record is decided with a feature.
func (f *InForce) Has(feature Feature) bool { return f.Semantics() >= int(feature) }
