// Package lease shares partitions among supervisors, through a key-value bucket
// whose entries expire.
//
// Leases only save work. Two owners of a partition reach the same answers from
// the same log, so a supervisor that cannot renew goes on serving until it
// learns that another has taken over.
package lease

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
)

// Bucket holds member.<name>.<semantics> for each live supervisor, with the highest
// number that it can follow, and lease.<partition> with its owner's name.
const Bucket = "PROVISO_LEASES"

// DefaultTTL is how long a dead supervisor's partitions wait for a new owner.
const DefaultTTL = 3 * time.Second

// Member is one supervisor's part in the sharing. It is not safe for concurrent use.
type Member struct {
	name       string
	partitions int
	bucket     jetstream.KeyValue
	stream     jetstream.Stream
	// held maps a partition to the revision of its lease.
	held map[int]uint64
	// fresh says that the leases have not yet been searched for this member's own.
	fresh bool
	// wary counts the rounds left before free leases may be taken again.
	wary int
	// needed is the semantics without which a member gets no share, and least the lowest that any has.
	needed, least int
	// able lists the members that can follow the log, as of the last round.
	able []string
	// open creates the bucket, which a restart of a lone server loses.
	open func(context.Context) error
}

// Join opens the bucket. The name must outlast a restart, so that a supervisor
// takes its own leases back without waiting for them to expire.
func Join(ctx context.Context, js jetstream.JetStream, name string, partitions, replicas int, ttl time.Duration) (*Member, error) {
	config := jetstream.KeyValueConfig{Bucket: Bucket, TTL: ttl, Replicas: replicas}
	if replicas == 1 {
		config.Storage = jetstream.MemoryStorage // It spares a lone server an fsync for each renewal.
	}
	m := &Member{name: name, partitions: partitions, held: map[int]uint64{}, fresh: true}
	m.open = func(ctx context.Context) error {
		// An update can be refused for lack of room even if it changes nothing.
		stream, err := js.Stream(ctx, "KV_"+Bucket)
		if errors.Is(err, jetstream.ErrStreamNotFound) || err == nil && stream.CachedInfo().Config.MaxAge != ttl {
			if _, err = js.CreateOrUpdateKeyValue(ctx, config); err == nil {
				stream, err = js.Stream(ctx, "KV_"+Bucket)
			}
		}
		if err != nil {
			return err
		}
		bucket, err := js.KeyValue(ctx, Bucket)
		if err == nil {
			m.bucket, m.stream = bucket, stream
		}
		return err
	}
	return m, m.open(ctx)
}

func leaseKey(partition int) string { return "lease." + strconv.Itoa(partition) }

// identity is the member as the others see it.
func (m *Member) identity() string { return m.name + "." + strconv.Itoa(journal.Semantics) }

// splitIdentity also reads release 1's, which is only a name.
func splitIdentity(identity string) (name string, semantics int) {
	name, number, _ := strings.Cut(identity, ".")
	semantics, _ = strconv.Atoi(number) // None is 0.
	return name, max(1, semantics)
}

// Least returns the highest semantics that every member could follow at the last round, or 0 if that failed.
func (m *Member) Least() int { return m.least }

// Require leaves members that cannot follow a semantics out of the sharing.
func (m *Member) Require(semantics int) { m.needed = semantics }

// Holds reports whether the member should be serving a partition.
func (m *Member) Holds(partition int) bool {
	_, held := m.held[partition]
	return held
}

// Follows reports whether the member is one of the two that keep a partition's state, whoever has its lease.
func (m *Member) Follows(partition int) bool { return len(m.able) > 1 && m.rankFor(partition) < 2 }

// IsAlone reports that the last round found no other member. Their leases may outlast them by a moment.
func (m *Member) IsAlone() bool { return len(m.able) == 1 }

// rankFor places the member among all, in an order that a member's coming or going otherwise leaves as it is.
func (m *Member) rankFor(partition int) (rank int) {
	weigh := func(identity string) uint64 { return xxhash.Sum64String(identity + "/" + strconv.Itoa(partition)) }
	for _, other := range m.able {
		if weigh(other) > weigh(m.identity()) {
			rank++
		}
	}
	return rank
}

// Round renews the member's leases and takes free ones up to its share. It
// returns the partitions beyond that share, which the caller should [Member.Release].
func (m *Member) Round(ctx context.Context) (surplus []int, err error) {
	// While the bucket is away every lease expires. Their holders are still
	// serving, and get a moment to renew them.
	const roundsAfterOutage = 3
	surplus, err = m.round(ctx)
	if err == nil {
		m.wary = max(0, m.wary-1)
	} else if !errors.Is(err, jetstream.ErrKeyExists) {
		m.wary = roundsAfterOutage
	}
	return surplus, err
}

func (m *Member) round(ctx context.Context) (surplus []int, err error) {
	m.least = 0
	if _, err := m.bucket.Put(ctx, "member."+m.identity(), nil); errors.Is(err, jetstream.ErrNoStreamResponse) {
		return nil, errors.Join(err, m.open(ctx))
	} else if err != nil {
		return nil, err
	}
	members, taken, err := m.survey(ctx)
	if err != nil {
		return nil, err
	}
	members, err = m.evictOutdated(ctx, members, taken)
	if err != nil {
		return nil, err
	}

	m.able = members
	var mine, free []int
	for p := range m.partitions {
		if m.Holds(p) || m.fresh && taken[p] {
			mine = append(mine, p)
		} else if !taken[p] {
			free = append(free, p)
		}
	}
	if err := m.claim(ctx, mine); err != nil {
		return nil, err
	}
	m.fresh = false
	rank := max(0, slices.Index(members, m.identity()))
	share := (m.partitions + len(members) - 1 - rank) / max(1, len(members))
	if want := min(share-len(m.held), len(free)); want > 0 && m.wary == 0 {
		// Each starts at a different place, so that few reach for the same lease.
		start := rank * len(free) / max(1, len(members))
		free = slices.Concat(free[start:], free[:start])
		slices.SortStableFunc(free, func(a, b int) int { return m.rankFor(a) - m.rankFor(b) }) // Those that it follows are ready at once.
		err = m.claim(ctx, free[:want])
		m.fresh = err != nil // A claim that was not acknowledged may have been stored.
		return nil, err
	}
	mine = slices.DeleteFunc(mine, func(p int) bool { return !m.Holds(p) })
	return mine[min(share, len(mine)):], nil
}

// evictOutdated returns the members that can follow the log, and takes the leases
// of the others: release 1 holds on to a partition that it cannot serve.
func (m *Member) evictOutdated(ctx context.Context, members []string, taken map[int]bool) (able []string, err error) {
	outdated := map[string]bool{}
	m.least = journal.Semantics
	for _, identity := range members {
		name, semantics := splitIdentity(identity)
		m.least = min(m.least, semantics)
		if semantics >= m.needed {
			able = append(able, identity)
		} else if !slices.ContainsFunc(members, func(other string) bool { return other > identity && strings.HasPrefix(other, name+".") }) {
			outdated[name] = true // It has not simply been restarted as a later release.
		}
	}
	if len(outdated) == 0 {
		return able, nil
	}

	for p := range taken {
		if entry, err := m.bucket.Get(ctx, leaseKey(p)); err == nil && outdated[string(entry.Value())] {
			if revision, err := m.bucket.Update(ctx, leaseKey(p), []byte(m.name), entry.Revision()); err == nil {
				m.held[p] = revision
			}
		}
	}
	return able, ctx.Err()
}

// survey lists the keys in one request. Listing them through the bucket would create a consumer.
func (m *Member) survey(ctx context.Context) (members []string, taken map[int]bool, err error) {
	const prefix = "$KV." + Bucket + "."
	info, err := m.stream.Info(ctx, jetstream.WithSubjectFilter(prefix+">"))
	if err != nil {
		return nil, nil, err
	}
	taken = map[int]bool{}
	for subject := range info.State.Subjects {
		kind, name, _ := strings.Cut(strings.TrimPrefix(subject, prefix), ".")
		if kind == "member" {
			members = append(members, name)
		} else if p, err := strconv.Atoi(name); err == nil {
			taken[p] = true
		}
	}
	slices.Sort(members)
	return members, taken, nil
}

// claim takes or renews each lease that is free or already this member's, and forgets the others.
func (m *Member) claim(ctx context.Context, partitions []int) error {
	revisions, failures := make([]uint64, len(partitions)), make([]error, len(partitions))
	var all sync.WaitGroup
	for i, p := range partitions {
		all.Go(func() { revisions[i], failures[i] = m.claimOne(ctx, leaseKey(p), m.held[p]) })
	}
	all.Wait()
	for i, p := range partitions {
		if revisions[i] > 0 {
			m.held[p] = revisions[i]
		} else if failures[i] == nil {
			delete(m.held, p)
		}
	}
	return cmp.Or(failures...)
}

// claimOne returns zero if another member has the lease.
func (m *Member) claimOne(ctx context.Context, key string, revision uint64) (uint64, error) {
	renewed, err := m.bucket.Update(ctx, key, []byte(m.name), revision)
	if err == nil {
		return renewed, nil
	}
	entry, err := m.bucket.Get(ctx, key)
	switch {
	case errors.Is(err, jetstream.ErrKeyNotFound):
		return m.bucket.Create(ctx, key, []byte(m.name))
	case err != nil || string(entry.Value()) != m.name:
		return 0, err
	}
	return m.bucket.Update(ctx, key, []byte(m.name), entry.Revision())
}

// Release frees a partition at once. If that fails the lease still expires.
func (m *Member) Release(ctx context.Context, partition int) error {
	revision := m.held[partition]
	delete(m.held, partition)
	return m.purge(ctx, leaseKey(partition), revision+1)
}

// Leave frees the member's partitions and its place.
func (m *Member) Leave(ctx context.Context) error {
	m.able = nil
	err := m.purge(ctx, "member."+m.identity(), 0)
	for partition := range m.held {
		err = errors.Join(err, m.Release(ctx, partition))
	}
	return err
}

// purge removes a key's revisions below a sequence, or all of them. Deleting it
// would leave a marker, which a survey could not tell from a lease.
func (m *Member) purge(ctx context.Context, key string, below uint64) error {
	return m.stream.Purge(ctx, jetstream.WithPurgeSubject("$KV."+Bucket+"."+key), jetstream.WithPurgeSequence(below))
}
