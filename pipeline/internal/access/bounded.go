package access

import (
	"sync"
	"sync/atomic"
)

// bounded is a map that starts afresh when it is full: an issuer has any number of users.
type bounded[T any] struct {
	values sync.Map
	size   atomic.Int64
}

func (b *bounded[T]) load(key string) (value T, known bool) {
	stored, _ := b.values.Load(key)
	value, known = stored.(T)
	return value, known
}

func (b *bounded[T]) store(key string, value T) {
	const most = 100_000
	if b.size.Add(1)%most == 0 {
		b.values.Clear()
	}
	b.values.Store(key, value)
}
