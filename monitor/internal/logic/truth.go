package logic

// Truth is the value of a predicate at an event.
type Truth uint8

// The truth values. In a [Class], Unknown means "not decided by the class".
const (
	False Truth = iota
	True
	Unknown
)

// Of converts a Boolean.
func Of(holds bool) Truth {
	if holds {
		return True
	}
	return False
}

// Not negates t; what is unknown stays so.
func (t Truth) Not() Truth { return [...]Truth{True, False, Unknown}[t] }

// Or is true if either is, and false only if both are.
func (t Truth) Or(u Truth) Truth {
	if t == True || u == True {
		return True
	}
	return max(t, u)
}

// And is false if either is, and true only if both are.
func (t Truth) And(u Truth) Truth { return t.Not().Or(u.Not()).Not() }

func (t Truth) String() string { return [...]string{"false", "true", "unknown"}[t] }
