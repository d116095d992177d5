package monitor

import "github.com/proviso-agents/proviso/monitor/internal/engine"

// Tenant holds what its sessions share: the state of the contracts that run across a user,
// an agent or all sessions. It is safe for concurrent use.
//
// The sessions that a [Library] makes itself all belong to one tenant, which cannot be saved.
// Use a Tenant to keep customers apart, or to keep shared state through a restart or a change of library.
type Tenant struct{ inner *engine.Tenant }

// NewTenant returns a tenant that shares nothing with any other.
func (l *Library) NewTenant() *Tenant { return &Tenant{l.inner().NewTenant()} }

// RestoreTenant returns a tenant that [Tenant.AppendBinary] saved, under this library or another.
func (l *Library) RestoreTenant(saved []byte) (*Tenant, error) {
	restored, err := l.inner().RestoreTenant(saved)
	if err != nil {
		return nil, err
	}
	return &Tenant{restored}, nil
}

// NewSession is [Library.NewSession] for a session of the tenant.
func (t *Tenant) NewSession(id string) *Session {
	return (*Session)(t.inner.Join(t.inner.Engine().NewSession(id)))
}

// Restore is [Library.Restore] for a session of the tenant.
func (t *Tenant) Restore(saved []byte) (*Session, error) {
	s, err := t.inner.Engine().Restore(saved, nil)
	if err != nil {
		return nil, err
	}
	return (*Session)(t.inner.Join(s)), nil
}

// AppendBinary appends the shared state to b. It holds none of the sessions' own.
func (t *Tenant) AppendBinary(b []byte) ([]byte, error) { return t.inner.Save(b), nil }
