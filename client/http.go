package client

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/apiclient"
)

const (
	// The gate closes the connection on a larger event, which could pass for an outage.
	maxEventBytes = 16 << 20
	// The gate writes to a stream of notices every 15 s, so a longer silence is a lost connection.
	longestSilence = time.Minute
)

type httpTransport struct {
	api     apiclient.Client
	batches batcher
}

func newHTTPTransport(server string, options Options) *httpTransport {
	var sender http.Client
	if options.HTTPClient != nil {
		sender = *options.HTTPClient
	} else {
		sender.Transport = &http.Transport{
			Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 256, IdleConnTimeout: time.Minute,
		}
	}
	sender.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &httpTransport{api: apiclient.Client{Server: server, Token: strings.TrimSpace(options.Token), HTTP: &sender}}
}

func (t *httpTransport) verdict(ctx context.Context, session string) ([]byte, error) {
	return t.request(ctx, http.MethodGet, "/v1/sessions/"+apiclient.Segment(session), nil)
}

func (t *httpTransport) owed(ctx context.Context, session string) ([]byte, error) {
	return t.request(ctx, http.MethodGet, "/v1/sessions/"+apiclient.Segment(session)+"/owed", nil)
}

func (t *httpTransport) approval(ctx context.Context, _, id string, wait time.Duration) ([]byte, error) {
	return t.request(ctx, http.MethodGet, fmt.Sprintf("/v1/approvals/%s?wait=%dms", apiclient.Segment(id), wait.Milliseconds()), nil)
}

func (t *httpTransport) notices(ctx context.Context, session string, after uint64, take func([]byte) bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(longestSilence, cancel)
	defer silence.Stop()

	header := http.Header{"Last-Event-Id": {strconv.FormatUint(after, 10)}}
	stream, err := t.api.Open(ctx, apiclient.Request{Method: http.MethodGet, Path: "/v1/sessions/" + apiclient.Segment(session) + "/events", Header: header})
	if err != nil {
		return publicError(err)
	}
	defer stream.Close()

	// The gate writes each notice on one line.
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, apiclient.MaxReplyBytes)
	for lines.Scan() {
		if notice, isData := bytes.CutPrefix(lines.Bytes(), []byte("data:")); isData && !take(notice) {
			break
		}
		silence.Reset(longestSilence)
	}
	return nil
}

func (t *httpTransport) request(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	reply, err := t.api.Read(ctx, apiclient.Request{Method: method, Path: path, Body: body})
	return reply, publicError(err)
}

// publicError turns an error of package apiclient into a [StatusError], an [ErrUnavailable], or both.
func publicError(err error) error {
	if failure, failed := errors.AsType[*apiclient.ConnectionError](err); failed {
		return unavailable(failure.Cause)
	}
	rejection, rejected := errors.AsType[*apiclient.Rejection](err)
	if !rejected {
		return err
	}
	status := &StatusError{Status: rejection.Status, Message: rejection.Message, Field: rejection.Field}
	if status.Status < 300 || status.Status >= 500 {
		return unavailable(status)
	}
	return status
}

// statusError is the error for a reply that did not come as an HTTP response of its own.
func statusError(status int, reply []byte) error {
	return publicError(apiclient.ParseRejection(status, reply))
}
