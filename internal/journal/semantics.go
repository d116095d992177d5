package journal

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Semantics numbers the way in which this release decides a log. It goes up
// with any release that would conclude something else from the same records,
// or that writes records or state of a new kind. Every earlier way is kept.
const Semantics = 3

// SemanticsKey holds the fleet's [Standing], in [ConfigBucket].
const SemanticsKey = "semantics"

// ErrLater reports a well-formed part of the log that only a later release can decide.
var ErrLater = errors.New("the log needs a later release of Proviso")

// Standing says how far a fleet has got with an upgrade. Both numbers only rise.
type Standing struct {
	// Agreed is what every supervisor has said that it can follow.
	Agreed int `json:"agreed"`
	// InForce is what every partition's log has been raised to.
	InForce int `json:"in_force"`
}

// Raise returns the record from which on a partition is decided by a semantics number.
//
// Release 1 knows no such numbers, and skips a kind of record that is new to it. So
// this is an activation, of a library that does not exist: there it stops.
func Raise(number int) Record {
	body, _ := json.Marshal(map[string]any{ // Text and numbers.
		"semantics": number, "revision": uint64(math.MaxUint64),
		"library": fmt.Sprintf("(none: the log goes on with semantics %d, so upgrade this supervisor)", number),
	})
	return Record{Kind: Activate, Body: body}
}

// semanticsCache spares a writer the question at every write.
type semanticsCache struct {
	number atomic.Int64
	mu     sync.Mutex
	asked  time.Time
}

// Semantics returns the highest number, up to this release's own, that is in force
// in every partition. A record that needs a higher one must not be written.
// The answer may be too low for a second after an upgrade, and is never too high.
func (w *Writer) Semantics(ctx context.Context) (int, error) {
	cache := &w.semantics
	if cache.number.Load() == Semantics {
		return Semantics, nil
	}
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if time.Since(cache.asked) > time.Second {
		number, err := ReadSemantics(ctx, w.js)
		if err != nil {
			return 0, err
		}
		cache.number.Store(int64(max(min(number, Semantics), int(cache.number.Load()))))
		cache.asked = time.Now()
	}
	return int(cache.number.Load()), nil
}

// ReadSemantics returns the number that is in force in every partition.
func ReadSemantics(ctx context.Context, js jetstream.JetStream) (int, error) {
	layout, err := ReadLayout(ctx, js)
	if err != nil {
		return 0, err
	}
	bucket, err := js.KeyValue(ctx, ConfigBucket)
	if err != nil {
		return 0, err
	}
	var standing Standing
	entry, err := bucket.Get(ctx, SemanticsKey)
	if err == nil {
		err = json.Unmarshal(entry.Value(), &standing)
	}
	if err != nil && !errors.Is(err, jetstream.ErrKeyNotFound) {
		return 0, fmt.Errorf("read the log's semantics number: %w", err)
	}
	return max(1, layout.Semantics, standing.InForce), nil
}
