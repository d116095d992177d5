package storage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
)

// Document is a JSON value under one key of the configuration bucket. A
// document that was never written reads as T's zero value.
type Document[T any] struct {
	JS  jetstream.JetStream
	Key string
}

// Read returns the latest value.
func (d Document[T]) Read(ctx context.Context) (value T, revision uint64, err error) {
	value, revision, err = readLast[T](ctx, d.JS, "KV_"+journal.ConfigBucket, d.subject())
	if err != nil && !errors.Is(err, journal.ErrNoLog) {
		err = fmt.Errorf("read %s: %w", d.Key, err)
	}
	return value, revision, err
}

// readLast decodes a subject's last message, whose sequence is 0 if there is none. It
// asks the stream's leader, since a bucket's own Get may be answered by a replica that is behind.
func readLast[T any](ctx context.Context, js jetstream.JetStream, stream, subject string) (value T, sequence uint64, err error) {
	request, err := json.Marshal(map[string]string{"last_by_subj": subject})
	if err != nil {
		return value, 0, err
	}
	reply, err := js.Conn().RequestWithContext(ctx, jetstream.DefaultAPIPrefix+"STREAM.MSG.GET."+stream, request)
	if err != nil {
		return value, 0, err
	}
	var response struct {
		Error   *jetstream.APIError
		Message struct {
			Seq  uint64
			Data []byte
		}
	}
	switch err := json.Unmarshal(reply.Data, &response); {
	case err != nil:
		return value, 0, err
	case response.Error == nil:
		return value, response.Message.Seq, json.Unmarshal(response.Message.Data, &value)
	case response.Error.ErrorCode == jetstream.JSErrCodeMessageNotFound:
		return value, 0, nil
	case response.Error.ErrorCode == jetstream.JSErrCodeStreamNotFound:
		return value, 0, journal.ErrNoLog
	}
	return value, 0, response.Error
}

func (d Document[T]) subject() string { return "$KV." + journal.ConfigBucket + "." + d.Key }

// Change applies edit to the latest value, again if someone else wrote meanwhile.
// Nothing is written unless edit returns true.
func (d Document[T]) Change(ctx context.Context, edit func(*T) (bool, error)) (T, error) {
	const wrongSequenceInFlight = 10164
	for {
		value, revision, err := d.Read(ctx)
		if err != nil {
			return value, err
		}
		if changed, err := edit(&value); err != nil || !changed {
			return value, err
		}
		data, err := json.Marshal(value)
		if err != nil {
			return value, err
		}
		_, err = d.JS.Publish(ctx, d.subject(), data, jetstream.WithExpectLastSequencePerSubject(revision))
		refusal, refused := errors.AsType[*jetstream.APIError](err)
		if !refused || refusal.ErrorCode != jetstream.JSErrCodeStreamWrongLastSequence && refusal.ErrorCode != wrongSequenceInFlight {
			return value, err
		}
	}
}
