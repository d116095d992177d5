package libraries

// noteRaise remembers the library that is in force as the log leaves semantics 1.
func (f *InForce) noteRaise() {
	if f.Semantics() == 1 {
		f.stored.RaisedUnder = f.stored.Activation.Library
	}
}

// Restate brings up to date a monitor's state that was saved without [CarryOver]. Such a state names
// only its contracts, and not what they count, so it is read by the library that it last ran under.
func (f *InForce) Restate(saved []byte) ([]byte, error) {
	if f.stored.RaisedUnder == "" {
		return saved, nil
	}
	library, err := f.ByDigest(f.stored.RaisedUnder)
	if err != nil {
		return nil, err
	}
	restored, err := library.Restore(saved)
	if err != nil {
		return nil, err
	}
	return restored.AppendBinary(nil)
}
