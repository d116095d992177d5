package wire

import "reflect"

// List carries a count and then each item, which must take a byte or more.
//
// A decoder replaces the slice, with nil if there are no items, and stops at
// the first fault. The slice may move as it grows, so item must not keep its pointer.
func List[T any](c *Codec, items *[]T, item func(*T)) {
	n := c.Count(len(*items))
	if !c.decoding {
		for i := range *items {
			item(&(*items)[i])
		}
		return
	}

	*items = reserve[T](c, n)
	for i := 0; i < n && !c.failed; i++ {
		var zero T
		*items = append(*items, zero)
		item(&(*items)[i])
	}
}

// reserve returns an empty slice with room for as many of n items as the decoder has credit for.
func reserve[T any](c *Codec, n int) []T {
	if n == 0 {
		return nil
	}
	size := max(1, int(reflect.TypeFor[T]().Size()))
	n = min(n, c.credit/size)
	c.credit -= n * size
	return make([]T, 0, n)
}

// Records is [List] for items with a method that lists their fields, such as (*payment).fields.
func Records[T any](c *Codec, items *[]T, fields func(*T, *Codec)) {
	List(c, items, func(item *T) { fields(item, c) })
}

// Pointers is [Records] for items that are held by pointer. None may be nil.
func Pointers[T any](c *Codec, items *[]*T, fields func(*T, *Codec)) {
	List(c, items, func(item **T) {
		if c.decoding {
			*item = new(T)
		}
		fields(*item, c)
	})
}

// Optional carries a [Codec.Flag] that says whether there is an item, and reports it.
// A decoder allocates the item. The caller then carries its fields.
func Optional[T any](c *Codec, item **T) bool {
	present := *item != nil
	c.Flag(&present)
	if c.decoding {
		*item = nil
		if present {
			*item = new(T)
		}
	}
	return present
}
