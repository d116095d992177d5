package audit

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/proviso-agents/proviso/internal/retry"
)

const splunkPath = "/services/collector"

// badData lists the codes that blame an event. Others with status 400 blame the token, index or channel.
var badData = []int{5, 6, 12, 13, 15}

// splunk sends to an HTTP Event Collector.
type splunk struct {
	*endpoint
	index string
}

type splunkReply struct {
	Code    *int            `json:"code"`
	Invalid *int            `json:"invalid-event-number"`
	AckID   *int64          `json:"ackId"`
	Acks    map[string]bool `json:"acks"`
}

func newSplunk(config *Config, secure *tls.Config) (sink, error) {
	address := strings.TrimSuffix(strings.TrimRight(config.SplunkURL, "/"), splunkPath+"/event")
	e, err := newEndpoint("--audit-splunk-url", address, splunkPath, "application/json", secure)
	if err != nil {
		return nil, err
	}
	if config.SplunkToken == "" {
		return nil, errors.New("--audit-splunk-url needs --audit-splunk-token")
	}
	e.header.Set("Authorization", "Splunk "+strings.TrimSpace(config.SplunkToken))
	e.header.Set("X-Splunk-Request-Channel", uuid.NewString()) // A token with indexer acknowledgement needs one.
	// Only the indexer that took a batch knows of it, and a load balancer finds that one by a cookie.
	e.client.Jar, _ = cookiejar.New(nil) // It cannot fail.
	s := &splunk{endpoint: e}
	if config.SplunkIndex != "" {
		s.index = fmt.Sprintf(`"index":%s,`, encode(config.SplunkIndex))
	}
	return s, nil
}

func (s *splunk) ask(ctx context.Context, path string, body []byte) (reply splunkReply, err error) {
	data, err := s.post(ctx, splunkPath+path, body)
	if (json.Unmarshal(data, &reply) != nil || reply.Code == nil && reply.Acks == nil) && err == nil {
		err = fmt.Errorf("the reply is not that of an HTTP Event Collector: %s", excerpt(string(data)))
	}
	return reply, err
}

func (s *splunk) send(ctx context.Context, records []record) (receipt, error) {
	var body []byte
	for _, r := range records {
		at := r.document().Time
		body = fmt.Appendf(body, `{"time":%d.%03d,"source":"proviso","sourcetype":"ocsf:proviso",%s"event":%s}`+"\n", at/1000, at%1000, s.index, r.line)
	}
	reply, err := s.ask(ctx, "/event", body)
	switch {
	case err == nil && reply.AckID != nil:
		return receipt{}, s.awaitIndexing(ctx, *reply.AckID)
	case statusOf(err) != http.StatusBadRequest || reply.Code == nil || !slices.Contains(badData, *reply.Code):
		return receipt{}, err // A busy server may have taken some, but only sending all again is sure to lose none.
	case reply.Invalid == nil || *reply.Invalid < 0 || *reply.Invalid >= len(records):
		return receipt{}, fmt.Errorf("%w: %w", errIndigestible, err)
	}
	// The records before the bad event were taken, and those after it were not read.
	return receipt{again: records[*reply.Invalid+1:], rejected: []rejection{reject(records[*reply.Invalid], err.Error())}}, nil
}

func (s *splunk) awaitIndexing(ctx context.Context, id int64) error {
	delays := retry.Doubling(firstPause, 5*time.Second)
	for retry.Sleep(ctx, delays.NextBackOff()) {
		reply, err := s.ask(ctx, "/ack", fmt.Appendf(nil, `{"acks":[%d]}`, id))
		if err != nil {
			// The status of this request must not pass for an answer about the records.
			return errors.New("asking whether records were indexed: " + err.Error())
		}
		if reply.Acks[strconv.FormatInt(id, 10)] {
			return nil
		}
	}
	return errors.New("the records were not acknowledged as indexed in time")
}
