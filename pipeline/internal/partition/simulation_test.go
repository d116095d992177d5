package partition

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor/shared"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
	"github.com/proviso-agents/proviso/state"
)

// simulation is a fleet whose network a seed decides: it delays, repeats and interleaves messages.
// Each partition has an owner that crashes, and a standby that lags, forgets and replays.
type simulation struct {
	*testing.T
	random *rand.Rand
	now    int64
	// config is that of every machine, but for its partition and its cache.
	config  Config
	parts   []*simulated
	answers map[uint64]string
	tokens  uint64
	// outcomes holds what the owners concluded, in the order of the simulation's time.
	outcomes []schemas.Outcome
	// whileParked counts the records of each kind that came to a partition with a parked session.
	whileParked map[journal.Kind]int
	crashes     int
}

type simulated struct {
	index          int
	log            []journal.Message
	effects        []string
	owner, standby *Machine
	// snapshot is the owner's last, from which it comes back after a crash.
	snapshot []byte
	// flying holds outbox records that were sent and have not arrived.
	flying []journal.Record
}

func newSimulation(t *testing.T, seed uint64, partitions int) *simulation {
	return simulate(t, seed, Config{Partitions: partitions, Semantics: journal.Semantics, First: protocol.Activation{Library: sharing, Settings: defaults}})
}

func simulate(t *testing.T, seed uint64, config Config) *simulation {
	config.Library = fetchLibrary
	s := &simulation{
		T: t, random: rand.New(rand.NewPCG(seed, 0)), now: epoch.UnixNano(), config: config,
		answers: map[uint64]string{}, whileParked: map[journal.Kind]int{},
	}
	for i := range config.Partitions {
		p := &simulated{index: i}
		p.owner, p.standby = s.machine(p, memoryStore(t), 1<<20), s.machine(p, memoryStore(t), 0)
		s.parts = append(s.parts, p)
	}
	return s
}

func (s *simulation) machine(p *simulated, store *state.Store, cacheBytes int) *Machine {
	config := s.config
	config.Partition, config.CacheBytes = p.index, cacheBytes
	m, err := New(store, config)
	if err != nil {
		s.Fatal(err)
	}
	return m
}

func (s *simulation) apply(m *Machine, msg journal.Message) (*Effects, string) {
	effects, err := m.Apply(msg)
	if err != nil {
		s.Fatal(err)
	}
	return effects, describe(effects)
}

// describe gives all that a message makes a supervisor do or say.
func describe(effects *Effects) string {
	return fmt.Sprintf("%v %q %q %v %v", effects.Answers, effects.Notices, encodeOutcomes(effects), effects.Moving, effects.Sent)
}

func (s *simulation) appendTo(p *simulated, token uint64, record journal.Record) {
	if p.owner.Status().Parked > 0 {
		s.whileParked[record.Kind]++
	}
	s.now += int64(time.Millisecond)
	data := journal.AppendMessage(nil, "reply", journal.Entry{Token: token, Record: record.Append(nil)})
	p.log = append(p.log, journal.Message{Sequence: uint64(len(p.log) + 1), Time: s.now, Data: data})

	effects, text := s.apply(p.owner, p.log[len(p.log)-1])
	p.effects = append(p.effects, text)
	for _, reply := range effects.Answers {
		if _, twice := s.answers[reply.Token]; twice {
			s.Fatalf("request %d was answered twice", reply.Token)
		}
		s.answers[reply.Token] = string(reply.Body)
	}
	for _, item := range effects.Outcomes {
		s.outcomes = append(s.outcomes, item.Outcome)
	}
	if p.owner.Status().SetAside > 0 {
		s.Fatalf("a record was set aside: %s", text)
	}
}

func (s *simulation) partitionOf(record journal.Record) *simulated {
	if number, ok := protocol.OfApproval(record.Key); ok && record.Kind == journal.Resolve {
		return s.parts[number]
	}
	return s.parts[journal.Partition(record.By.Tenant, record.Key, len(s.parts))]
}

func (s *simulation) ask(record journal.Record) (token uint64) {
	s.tokens++
	s.appendTo(s.partitionOf(record), s.tokens, record)
	return s.tokens
}

// askInPieces sends a record as a writer sends a large one, with other things between the pieces.
func (s *simulation) askInPieces(record journal.Record, count int) (token uint64) {
	s.tokens++
	token, data := s.tokens, record.Append(nil)
	for i := range count {
		body := binary.AppendUvarint(binary.AppendUvarint(nil, uint64(i)), uint64(count))
		body = append(body, data[i*len(data)/count:(i+1)*len(data)/count]...)
		s.appendTo(s.partitionOf(record), token, journal.Record{Kind: journal.Fragment, Key: fmt.Sprint("pieces", token), Body: body})
		s.disturb()
	}
	return token
}

// tellAll writes a record to each partition in turn, with other things in between.
func (s *simulation) tellAll(record journal.Record) {
	for _, p := range s.parts {
		s.appendTo(p, 0, record)
		s.disturb()
	}
}

func (s *simulation) activate(revision uint64, digest string) {
	s.tellAll(journal.Record{Kind: journal.Activate, Body: []byte(jsonOf(protocol.Activation{Revision: revision, Library: digest}))})
}

func (s *simulation) hold(hold protocol.Hold, lift bool) {
	record := journal.Record{Kind: journal.Hold, Body: []byte(jsonOf(protocol.HoldChange{Hold: hold, Lift: lift}))}
	if hold.Scope != protocol.HoldSession {
		s.tellAll(record)
		return
	}
	record.Key = hold.Name
	s.ask(record)
}

func (s *simulation) reset(contract, across, owner string) (token uint64) {
	return s.ask(journal.Record{Kind: journal.Reset, Key: shared.Name(across, owner, ""), Body: []byte(jsonOf(protocol.Reset{Contract: contract}))})
}

func (s *simulation) resolve(id string, resolution protocol.Resolution) (token uint64) {
	return s.ask(journal.Record{Kind: journal.Resolve, Key: id, Body: []byte(jsonOf(resolution))})
}

func gated(session, id, fields string) journal.Record {
	return journal.Record{Kind: journal.Gate, Key: session, Body: fmt.Appendf(nil, `{"session":%q,"id":%q,%s}`, session, id, fields)}
}

// wait lets time pass, and fires every timer.
func (s *simulation) wait(d time.Duration) {
	s.now += int64(d)
	for _, p := range s.parts {
		for p.owner.NextDue() <= s.now {
			s.appendTo(p, 0, journal.Record{Kind: journal.Tick})
		}
	}
}

// disturb makes one thing happen between the partitions.
func (s *simulation) disturb() {
	p := s.parts[s.random.IntN(len(s.parts))]
	switch n := s.random.IntN(100); {
	case n < 30: // It sends its outbox, and may never hear that it arrived.
		records, last := p.owner.Moving()
		p.flying = append(p.flying, records...)
		if len(records) > 0 && s.random.IntN(3) > 0 {
			p.owner.Delivered(last)
		}
	case n < 70:
		for range min(len(p.flying), 1+s.random.IntN(4)) {
			record := p.flying[0]
			p.flying = p.flying[1:]
			s.appendTo(s.partitionOf(record), 0, record)
		}
	case n < 80:
		s.now += int64(100 * time.Millisecond)
		s.appendTo(p, 0, journal.Record{Kind: journal.Tick})
	case n < 90:
		s.follow(p, s.random.IntN(8))
	case n < 97:
		s.restartStandby(p)
	case n < 99:
		p.snapshot = snapshotOf(s.T, p.owner)
	default:
		s.crashOwner(p)
	}
}

// restartStandby brings the standby back from a checkpoint. It sends old messages again.
func (s *simulation) restartStandby(p *simulated) {
	if err := p.standby.Checkpoint(nil); err != nil {
		s.Fatal(err)
	}
	p.standby = s.machine(p, p.standby.store, 0)
	if records, _ := p.standby.Moving(); len(p.flying) == 0 {
		p.flying = records[:min(len(records), s.random.IntN(6))]
	}
}

// crashOwner loses all since the last snapshot. The owner must conclude the same again from the log.
func (s *simulation) crashOwner(p *simulated) {
	s.crashes++
	p.owner = s.machine(p, storeFrom(s.T, p.snapshot), 1<<20)
	s.catchUp(p, p.owner, len(p.log))
}

func (s *simulation) follow(p *simulated, most int) { s.catchUp(p, p.standby, most) }

func (s *simulation) catchUp(p *simulated, m *Machine, most int) {
	for at := int(m.Position().Sequence); most > 0 && at < len(p.log); at, most = at+1, most-1 {
		if _, text := s.apply(m, p.log[at]); text != p.effects[at] {
			s.Fatalf("at message %d of partition %d the owner concluded\n%s\nand another machine\n%s", at+1, p.index, p.effects[at], text)
		}
	}
}

// quiesce runs until everything asked has its answer, and every message has arrived.
func (s *simulation) quiesce() {
	busy := func(p *simulated) bool {
		records, _ := p.owner.Moving()
		return len(p.flying)+len(records) > 0 || p.owner.Status().Parked > 0
	}
	for steps := 0; slices.ContainsFunc(s.parts, busy); steps++ {
		s.disturb()
		if steps > 20_000 {
			s.Fatal("the fleet does not come to rest")
		}
	}
	if len(s.answers) != int(s.tokens) {
		s.Fatalf("%d of %d requests were answered", len(s.answers), s.tokens)
	}
}

func (s *simulation) decision(token uint64) (d schemas.Decision) {
	if err := json.Unmarshal([]byte(s.answers[token]), &d); err != nil || d.Action == "" {
		s.Fatalf("the answer is %s", s.answers[token])
	}
	return d
}

func (s *simulation) count(kind schemas.OutcomeType, holds func(*schemas.Outcome) bool) (n int) {
	for i := range s.outcomes {
		if s.outcomes[i].Type == kind && (holds == nil || holds(&s.outcomes[i])) {
			n++
		}
	}
	return n
}
