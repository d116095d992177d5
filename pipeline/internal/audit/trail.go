package audit

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/outputs"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
)

const (
	trailVersion   = 1
	requestTimeout = 5 * time.Second
	// fitted marks a trail that is smaller than the default, for lack of room.
	fitted = "proviso.fitted"
)

// trail is the stream of sealed records. Each message is of one partition:
//
//	message = head in JSON { "\n" record }
//
// Records and the position that they reflect are thus one write.
type trail struct {
	js         jetstream.JetStream
	name, id   string
	partitions int
}

// head is how far a partition has been recorded.
type head struct {
	Version int `json:"version"`
	// Sequence is the last message of outcomes that is fully recorded, and Mark the last outcome.
	Sequence uint64       `json:"sequence"`
	Mark     outputs.Mark `json:"mark"`
	// Number and Hash are those of the last record.
	Number uint64 `json:"number"`
	Hash   string `json:"hash"`
}

func openTrail(ctx context.Context, js jetstream.JetStream, config *Config) (*trail, error) {
	if !js.Conn().IsConnected() {
		return nil, errors.New("not connected to NATS")
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	layout, err := journal.ReadLayout(ctx, js)
	if err != nil {
		return nil, err
	}
	_, source, err := journal.Inspect(ctx, js, outputs.Stream(layout.Partitions-1))
	if err != nil {
		return nil, err
	}
	t := &trail{js: js, name: config.Name, partitions: layout.Partitions}
	want := jetstream.StreamConfig{
		Name: t.stream(), Subjects: []string{"proviso.audit." + t.name + ".*"}, Replicas: source.Config.Replicas,
		MaxBytes: config.TrailMiB << 20, DenyDelete: true, Duplicates: time.Second,
	}
	if stream, err := js.Stream(ctx, t.stream()); err == nil && config.TrailMiB == defaultTrailMiB && stream.CachedInfo().Config.Metadata[fitted] != "" {
		want = stream.CachedInfo().Config
	}
	for _, err = js.CreateOrUpdateStream(ctx, want); storage.IsNoRoom(err) && config.TrailMiB == defaultTrailMiB && want.MaxBytes > 16<<20; {
		want.MaxBytes, want.Metadata = want.MaxBytes/4, map[string]string{fitted: "true"}
		_, err = js.CreateOrUpdateStream(ctx, want)
	}
	if err != nil {
		return nil, fmt.Errorf("create the audit trail, of --audit-mib %d: %w", config.TrailMiB, err)
	}
	t.id, err = storage.Document[string]{JS: js, Key: t.key("id")}.Change(ctx, func(id *string) (bool, error) {
		if *id != "" {
			return false, nil
		}
		*id = rand.Text()[:12]
		return true, nil
	})
	return t, err
}

func (t *trail) stream() string { return "PROVISO_AUDIT_" + t.name }

func (t *trail) key(part string) string { return "audit.trail." + t.name + "." + part }

func (t *trail) subject(partition int) string {
	return "proviso.audit." + t.name + "." + strconv.Itoa(partition)
}

// savedHead outlasts a quiet partition's last message, and moves on while no outcome needs a record.
func (t *trail) savedHead(partition int) storage.Document[head] {
	return storage.Document[head]{JS: t.js, Key: t.key("head." + strconv.Itoa(partition))}
}

func (h head) after(other head) bool {
	return h.Number > other.Number || h.Number == other.Number && (h.Mark.After(other.Mark) || h.Mark == other.Mark && h.Sequence > other.Sequence)
}

// head returns a partition's head, and the sequence of its last message in the trail.
func (t *trail) head(ctx context.Context, partition int) (head, uint64, error) {
	saved, _, err := t.savedHead(partition).Read(ctx)
	if err != nil {
		return saved, 0, err
	}
	stream, _, err := journal.Inspect(ctx, t.js, t.stream())
	if err != nil {
		return saved, 0, err
	}
	msg, err := stream.GetLastMsgForSubject(ctx, t.subject(partition))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return saved, 0, nil
	} else if err != nil {
		return saved, 0, err
	}
	last, _, err := readMessage(msg.Data)
	if saved.after(last) {
		last = saved
	}
	return last, msg.Sequence, err
}

// firstNumber returns the number of a partition's first record from a sequence on, or of its next if there is none.
func (t *trail) firstNumber(ctx context.Context, partition int, from uint64) (uint64, error) {
	// The head is read first: a record that is added meanwhile is then found below.
	last, _, err := t.head(ctx, partition)
	if err != nil {
		return 0, err
	}
	stream, _, err := journal.Inspect(ctx, t.js, t.stream())
	if err != nil {
		return 0, err
	}
	msg, err := stream.GetMsg(ctx, from, jetstream.WithGetMsgSubject(t.subject(partition)))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return last.Number + 1, nil
	} else if err != nil {
		return 0, err
	}
	h, records, err := readMessage(msg.Data)
	return h.Number + 1 - uint64(len(records)), err
}

// append adds records only if the partition's last message is still the one given.
func (t *trail) append(ctx context.Context, partition int, follows uint64, h head, lines []byte) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	ack, err := t.js.Publish(ctx, t.subject(partition), append(encode(h), lines...), jetstream.WithExpectLastSequencePerSubject(follows))
	if err != nil {
		return follows, err
	}
	return ack.Sequence, nil
}

func readMessage(data []byte) (h head, records []record, err error) {
	lines := bytes.Split(data, []byte("\n"))
	if json.Unmarshal(lines[0], &h) != nil || h.Version != trailVersion {
		return h, nil, fmt.Errorf("the audit trail holds a message that is not of format %d, which this release reads", trailVersion)
	}
	records = make([]record, len(lines)-1)
	for i, line := range lines[1:] {
		records[i], err = readRecord(line)
		if err != nil {
			return h, nil, fmt.Errorf("the audit trail holds a line that is %w", err)
		}
	}
	return h, records, nil
}
