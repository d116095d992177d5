package journal

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/value/wire"
)

// Names in JetStream's key-value store.
const (
	// ConfigBucket holds what the whole fleet must agree on.
	ConfigBucket = "PROVISO_CONFIG"
	// LayoutKey holds the [Layout], written once.
	LayoutKey = "layout"
)

// ErrNoLog reports a NATS system on which no supervisor has ever started.
var ErrNoLog = errors.New("this NATS system has no Proviso log yet: start a supervisor on it first")

// Layout is fixed when the log is created.
type Layout struct {
	Version    int `json:"version"`
	Partitions int `json:"partitions"`
	// Semantics is the number in force at the start of the log. Release 1 wrote none.
	Semantics int `json:"semantics,omitempty"`
}

// ReadLayout fetches the log's layout, or returns [ErrNoLog].
func ReadLayout(ctx context.Context, js jetstream.JetStream) (Layout, error) {
	var entry jetstream.KeyValueEntry
	bucket, err := js.KeyValue(ctx, ConfigBucket)
	if err == nil {
		entry, err = bucket.Get(ctx, LayoutKey)
	}
	if errors.Is(err, jetstream.ErrBucketNotFound) || errors.Is(err, jetstream.ErrKeyNotFound) {
		return Layout{}, ErrNoLog
	}
	if err != nil {
		return Layout{}, fmt.Errorf("read the log's layout: %w", err)
	}
	var layout Layout
	if json.Unmarshal(entry.Value(), &layout) != nil || layout.Version != Version || layout.Partitions < 1 {
		return Layout{}, fmt.Errorf("the log's layout %.100q is not one that this release reads", entry.Value())
	}
	return layout, nil
}

// Partition returns the partition, out of count, of a tenant's session or
// trace. The function is part of the stored format.
func Partition(tenant, key string, count int) int {
	var buffer [128]byte
	sum := sha256.Sum256(append(wire.AppendBytes(buffer[:0], tenant), key...))
	return int(binary.BigEndian.Uint32(sum[:])>>1) % count
}

// Stream names a partition's stream.
func Stream(partition int) string { return "PROVISO_LOG_" + strconv.Itoa(partition) }

// Subject is where a partition's messages are published.
func Subject(partition int) string { return "proviso.log." + strconv.Itoa(partition) }

// SessionSubject is where a session's refusals, violations and verdict are
// announced. Each name is an underscore and its unpadded base64url form, so
// that no text can be empty, a separator or a wildcard.
func SessionSubject(tenant, session string) string {
	encode := base64.RawURLEncoding.EncodeToString
	return "proviso.session._" + encode([]byte(tenant)) + "._" + encode([]byte(session))
}
