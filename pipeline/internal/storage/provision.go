// Package storage creates what Proviso keeps in JetStream, and looks after the
// part that grows: snapshots, and the log that they make it safe to trim.
package storage

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/proxynotes"
)

// Object stores.
const (
	LibraryBucket  = "PROVISO_LIBRARIES"
	SnapshotBucket = "PROVISO_SNAPSHOTS"
)

// Config sizes the storage. A field that is zero takes its default.
type Config struct {
	// Partitions must match the log if it exists. A new log gets DefaultPartitions, or 16.
	Partitions, DefaultPartitions int
	// Replicas defaults to what the log has; for a new log, 3 on a cluster and else 1.
	Replicas int
	// LogMiB and OutputsMiB are totals, shared evenly by the partitions.
	LogMiB, OutputsMiB int64
	// KeepLog is how long the log is kept for replay while there is room.
	KeepLog     time.Duration
	KeepOutputs time.Duration
	// SnapshotRecords is the least number of records between two snapshots of a busy partition.
	SnapshotRecords int
	// FirstSemantics is the number in force at the start of the log. [Provision] fills it in.
	FirstSemantics int
}

// WithDefaults fills in what does not depend on the NATS system.
func (c Config) WithDefaults() Config {
	c.DefaultPartitions = cmp.Or(c.DefaultPartitions, 16)
	c.LogMiB, c.OutputsMiB = cmp.Or(c.LogMiB, defaultMiB), cmp.Or(c.OutputsMiB, defaultMiB)
	c.KeepLog, c.KeepOutputs = cmp.Or(c.KeepLog, 48*time.Hour), cmp.Or(c.KeepOutputs, 7*24*time.Hour)
	c.SnapshotRecords = cmp.Or(c.SnapshotRecords, 5000)
	return c
}

// AddFlags binds the configuration to flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	d := c.WithDefaults()
	flags.IntVar(&c.Partitions, "partitions", 0, fmt.Sprintf("number of partitions, fixed at the first start (default %d)", d.DefaultPartitions))
	flags.Int64Var(&c.LogMiB, "log-mib", d.LogMiB, "size of the log; when it is full, writers are pushed back")
	flags.DurationVar(&c.KeepLog, "keep-log", d.KeepLog, "how long the log is kept for replay, while it has room")
	flags.Int64Var(&c.OutputsMiB, "outputs-mib", d.OutputsMiB, "size of the stream of outcomes; the oldest make way")
	flags.DurationVar(&c.KeepOutputs, "keep-outputs", d.KeepOutputs, "how long outcomes are kept")
	flags.IntVar(&c.SnapshotRecords, "snapshot-records", d.SnapshotRecords, "ship a partition's snapshot after at least this many records")
}

func (c Config) validate() error {
	const maxPartitions, maxReplicas = 1024, 5
	switch {
	case c.Partitions < 0 || c.Partitions > maxPartitions:
		return fmt.Errorf("--partitions must be from 1 to %d", maxPartitions)
	case c.Replicas < 0 || c.Replicas > maxReplicas:
		return fmt.Errorf("--replicas must be from 1 to %d", maxReplicas)
	case c.KeepLog < 0 || c.KeepOutputs < time.Second || c.SnapshotRecords < 0:
		return errors.New("--keep-log and --snapshot-records must be positive, and --keep-outputs at least 1s")
	}
	return nil
}

// ErrMismatch reports a configuration that no retry will make fit.
var ErrMismatch = errors.New("cannot use this log")

// Provision creates whatever is missing, applies the limits, and returns the
// configuration with every field settled. Several supervisors may do so at once.
func Provision(ctx context.Context, js jetstream.JetStream, config Config) (Config, error) {
	config = config.WithDefaults()
	if err := config.validate(); err != nil {
		return config, fmt.Errorf("%w: %w", ErrMismatch, err)
	}
	if err := config.settleLayout(ctx, js); err != nil {
		return config, err
	}
	if n := int64(config.Partitions); config.LogMiB < n || config.OutputsMiB < n {
		return config, fmt.Errorf("%w: --log-mib and --outputs-mib must be at least %d, 1 MiB for each partition", ErrMismatch, n)
	}
	if err := config.fit(ctx, js); err != nil {
		return config, err
	}

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8)
	for _, bucket := range []string{LibraryBucket, SnapshotBucket} {
		group.Go(func() error {
			_, err := js.ObjectStore(ctx, bucket)
			if errors.Is(err, jetstream.ErrBucketNotFound) {
				_, err = js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: bucket, Replicas: config.Replicas})
			}
			return err
		})
	}
	group.Go(func() error {
		return ensureStream(ctx, js, proxynotes.StreamConfig(js.Conn(), config.Replicas, config.OutputsMiB<<20/8))
	})
	for p := range config.Partitions {
		group.Go(func() error {
			return ensureStream(ctx, js, jetstream.StreamConfig{
				Name: journal.Stream(p), Subjects: []string{journal.Subject(p)}, Replicas: config.Replicas, DenyDelete: true,
				MaxBytes: config.LogMiB << 20 / int64(config.Partitions), Discard: jetstream.DiscardNew, Duplicates: journal.DuplicateWindow,
			})
		})
		group.Go(func() error {
			return ensureStream(ctx, js, jetstream.StreamConfig{
				Name: outputs.Stream(p), Subjects: []string{outputs.Subject(p)}, Replicas: config.Replicas, DenyDelete: true,
				MaxBytes: config.OutputsMiB << 20 / int64(config.Partitions), MaxAge: config.KeepOutputs, Duplicates: time.Second,
			})
		})
	}
	return config, group.Wait()
}

// settleLayout records the number of partitions if this is the first start, and otherwise checks it.
func (c *Config) settleLayout(ctx context.Context, js jetstream.JetStream) error {
	bucket, err := js.KeyValue(ctx, journal.ConfigBucket)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		if c.Replicas == 0 && js.Conn().ConnectedClusterName() != "" {
			c.Replicas = 3
		}
		bucket, err = js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: journal.ConfigBucket, Replicas: max(1, c.Replicas)})
	}
	if err != nil {
		return err
	}
	status, err := bucket.Status(ctx)
	if err != nil {
		return err
	}
	if have := status.Config().Replicas; c.Replicas != 0 && c.Replicas != have {
		return fmt.Errorf("%w: it has %d replicas and --replicas is %d", ErrMismatch, have, c.Replicas)
	}
	c.Replicas = status.Config().Replicas
	proposal, err := json.Marshal(journal.Layout{Version: journal.Version, Partitions: cmp.Or(c.Partitions, c.DefaultPartitions), Semantics: journal.Semantics})
	if err != nil {
		return err
	}
	if _, err := bucket.Create(ctx, journal.LayoutKey, proposal); err != nil && !errors.Is(err, jetstream.ErrKeyExists) {
		return err
	}
	layout, err := journal.ReadLayout(ctx, js)
	if err != nil {
		return err
	}
	if c.Partitions != 0 && c.Partitions != layout.Partitions {
		return fmt.Errorf("%w: it has %d partitions and --partitions is %d; the number is fixed at the first start, so leave the flag out",
			ErrMismatch, layout.Partitions, c.Partitions)
	}
	c.Partitions, c.FirstSemantics = layout.Partitions, layout.Semantics
	return nil
}

func ensureStream(ctx context.Context, js jetstream.JetStream, want jetstream.StreamConfig) error {
	stream, err := js.Stream(ctx, want.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		_, err = js.CreateStream(ctx, want)
	} else if err == nil {
		info := stream.CachedInfo()
		// NATS would drop the oldest messages to fit, whether or not a snapshot covers them.
		if want.Discard == jetstream.DiscardNew && want.MaxBytes < info.Config.MaxBytes && info.State.Bytes > uint64(want.MaxBytes/2) {
			return fmt.Errorf("%w: %s holds %d MiB, more than half of its share of --log-mib; lower --keep-log first",
				ErrMismatch, want.Name, info.State.Bytes>>20)
		}
		if have := info.Config; have.MaxBytes != want.MaxBytes || have.MaxAge != want.MaxAge {
			have.MaxBytes, have.MaxAge = want.MaxBytes, want.MaxAge
			_, err = js.UpdateStream(ctx, have)
		}
	}
	if IsNoRoom(err) {
		return fmt.Errorf("%w: JetStream cannot reserve room for %s; give it more, or lower --log-mib and --outputs-mib", ErrMismatch, want.Name)
	}
	if err != nil {
		return fmt.Errorf("stream %s: %w", want.Name, err)
	}
	return nil
}
