package client

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/internal/journal"
)

// NewNATS returns a client that writes straight to the fleet's log, which
// saves the HTTP hop. The tenant is empty for the default one.
//
// Tokens do not apply: whoever may publish to the log can speak for any agent
// and tenant, so this is for trusted services. Options.Server, Token and
// HTTPClient are not used. The client lasts as long as the connection.
func NewNATS(conn *nats.Conn, tenant string, options Options) (*Client, error) {
	writer, err := journal.NewWriter(conn)
	if err != nil {
		return nil, err
	}
	return newClient(options, &natsTransport{writer, tenant})
}

type natsTransport struct {
	writer *journal.Writer
	tenant string
}

func (t *natsTransport) decide(ctx context.Context, session string, event []byte) ([]byte, error) {
	return natsReply(t.writer.Ask(ctx, journal.Record{
		Kind: journal.Gate, By: journal.Principal{Tenant: t.tenant}, Key: session, Body: event,
	}))
}

func (t *natsTransport) verdict(ctx context.Context, session string) ([]byte, error) {
	return t.query(ctx, session, "verdict", session, 0)
}

func (t *natsTransport) owed(ctx context.Context, session string) ([]byte, error) {
	return t.query(ctx, session, "owed", session, 0)
}

func (t *natsTransport) approval(ctx context.Context, session, id string, _ time.Duration) ([]byte, error) {
	return t.query(ctx, session, "approval", id, 0)
}

// notices asks once, and the session asks again after its pause.
func (t *natsTransport) notices(ctx context.Context, session string, after uint64, take func([]byte) bool) error {
	ctx, cancel := context.WithTimeout(ctx, longestSilence)
	defer cancel()
	reply, err := t.query(ctx, session, "notices", session, after)
	if err != nil {
		return err
	}

	var notices []json.RawMessage
	if json.Unmarshal(reply, &notices) != nil {
		return errUnreadable
	}
	for _, notice := range notices {
		if !take(notice) {
			break
		}
	}
	return nil
}

func (t *natsTransport) query(ctx context.Context, session, ask, key string, after uint64) ([]byte, error) {
	partitions, err := t.writer.Partitions(ctx)
	if err != nil {
		return nil, unavailable(err)
	}
	question, err := json.Marshal(map[string]any{"ask": ask, "tenant": t.tenant, "key": key, "after": after})
	if err != nil {
		return nil, err
	}
	return natsReply(t.writer.Query(ctx, journal.Partition(t.tenant, session, partitions), question))
}

func natsReply(answer journal.Answer, err error) ([]byte, error) {
	switch {
	case errors.Is(err, journal.ErrBusy):
		return nil, &StatusError{Status: http.StatusTooManyRequests, Message: err.Error()}
	case err != nil:
		return nil, unavailable(err)
	case answer.Status != http.StatusOK:
		return nil, statusError(answer.Status, answer.Body)
	}
	return answer.Body, nil
}
