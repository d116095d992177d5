package predicate

// Model describes a quantity to analysis, which reasons about events without their content.
// It must allow every value that the quantity can have. Follow and Value are required.
type Model struct {
	Follow Following
	// Value stands for the quantity at one event, if it is [Free]. Its domain holds in any case.
	Value Variable
	// Change says what an event of a kind and normalised tool does to a quantity that is not [Free].
	Change func(kind Kinds, tool string) Change

	// AtMost, if set, counts events. The quantity never exceeds that count, and is at least 1 at such an event.
	AtMost *Quantity
	// TimeSince, if set, counts events. The quantity is 0 at each of them, and endless before the first.
	TimeSince *Quantity
	// CountsCalls says that the quantity is a plain count of calls, so that a contract of nothing else limits a tool on purpose.
	CountsCalls bool
}

// Following says how analysis keeps track of a quantity from event to event.
type Following uint8

const (
	// Free is not followed: at each event it may have any value.
	Free Following = iota + 1
	// Summed only ever adds, so the several in one comparison are followed as one number.
	Summed
	// Restarting may also go back to 0, so it is followed alone.
	Restarting
)

// Change is what one event does to a followed quantity.
type Change struct {
	// Restart sets the quantity to 0.
	Restart bool
	// By is added, and so is Plus if it has a domain.
	By   int64
	Plus Variable
}

// Variable is a number that the content of an event, or the time, decides.
type Variable struct {
	// Name is equal for numbers that are equal at an event. A [Model.Value]
	// without one is the quantity's own, in each instance of its contract.
	Name   string
	Domain Domain
}

// Domain is the values that a [Variable] can have.
type Domain uint8

// The domains.
const (
	Real Domain = iota + 1
	NonNegative
	Natural
	ZeroOrOne
)

// Whole reports that the domain holds no fractions.
func (d Domain) Whole() bool { return d == Natural || d == ZeroOrOne }

func (m *Model) undeclared() string {
	switch {
	case m.Follow == 0:
		return "Model.Follow"
	case m.Value.Domain == 0:
		return "Model.Value"
	case m.Follow != Free && m.Change == nil:
		return "Model.Change"
	}
	return ""
}
