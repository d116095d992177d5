package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
)

const (
	defaultMiB = 4096
	// trialStream exists for a moment, to ask JetStream whether it has room. It tells a client in no other way.
	trialStream = "PROVISO_ROOM"
)

// IsNoRoom reports that JetStream would not reserve what a stream asked for.
func IsNoRoom(err error) bool {
	const noPeers, accountExceeded, insufficient, storageExceeded = 10005, 10002, 10023, 10047
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && (slices.Contains([]jetstream.ErrorCode{accountExceeded, insufficient, storageExceeded}, refusal.ErrorCode) ||
		refusal.ErrorCode == noPeers && strings.Contains(refusal.Description, "insufficient storage"))
}

// sizes is what the defaults were lowered to at the first start.
type sizes struct {
	MiB int64 `json:"mib"`
}

// neededMiB adds the gateways' notes, and room for the audit trail and for snapshots.
func (c *Config) neededMiB() int64 { return (c.LogMiB + c.OutputsMiB + c.OutputsMiB/8) * 5 / 4 }

func (c *Config) lowerDefaults(to int64, given Config) {
	if given.LogMiB == defaultMiB {
		c.LogMiB = to
	}
	if given.OutputsMiB == defaultMiB {
		c.OutputsMiB = to
	}
}

// fit lowers the default sizes to the room that there is, or refuses sizes that were given. It asks for all of the
// room at once: streams that are created side by side can each be granted the same room, and then not be opened again.
func (c *Config) fit(ctx context.Context, js jetstream.JetStream) error {
	given, chosen := *c, Document[sizes]{JS: js, Key: "sizes"}
	saved, _, err := chosen.Read(ctx)
	if err != nil {
		return err
	}
	if _, err = js.Stream(ctx, journal.Stream(0)); saved.MiB == 0 && errors.Is(err, jetstream.ErrStreamNotFound) {
		var found int64
		found, err = c.findRoom(ctx, js, given)
		if err == nil {
			saved, err = chosen.Change(ctx, func(s *sizes) (bool, error) {
				first := s.MiB == 0
				s.MiB = cmp.Or(s.MiB, found)
				return first, nil
			})
		}
	}
	if err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
		return err
	}

	c.lowerDefaults(cmp.Or(saved.MiB, defaultMiB), given)
	if c.LogMiB != given.LogMiB || c.OutputsMiB != given.OutputsMiB {
		slog.Warn("JetStream had too little room for the default sizes; give it more, and set the flags, to keep more history",
			"log-mib", c.LogMiB, "outputs-mib", c.OutputsMiB)
	}
	return nil
}

func (c *Config) findRoom(ctx context.Context, js jetstream.JetStream, given Config) (int64, error) {
	for size := int64(defaultMiB); ; size /= 2 {
		c.lowerDefaults(size, given)
		_, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: trialStream, Replicas: c.Replicas, MaxBytes: c.neededMiB() << 20})
		if err == nil || errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			if removal := js.DeleteStream(ctx, trialStream); !errors.Is(removal, jetstream.ErrStreamNotFound) {
				err = cmp.Or(err, removal)
			}
		}
		if !IsNoRoom(err) {
			return size, err
		}
		if size/2 < max(32, int64(c.Partitions)) || given.LogMiB != defaultMiB && given.OutputsMiB != defaultMiB {
			return 0, fmt.Errorf("%w: each NATS server must have room for %d MiB, with --log-mib %d and --outputs-mib %d; "+
				"give it more disk or a higher max_file_store, or lower those flags", ErrMismatch, c.neededMiB(), c.LogMiB, c.OutputsMiB)
		}
	}
}
