package client

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// The gate closes the connection on a larger event, which could pass for an outage.
	maxEventBytes = 16 << 20
	maxReplyBytes = 64 << 20
	// The gate writes to a stream of notices every 15 s, so a longer silence is a lost connection.
	longestSilence = time.Minute
)

type httpTransport struct {
	server, token string
	client        http.Client
	batches       batcher
}

func newHTTPTransport(server string, options Options) *httpTransport {
	t := &httpTransport{server: server, token: strings.TrimSpace(options.Token)}
	if options.HTTPClient != nil {
		t.client = *options.HTTPClient
	} else {
		t.client.Transport = &http.Transport{
			Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 256, IdleConnTimeout: time.Minute,
		}
	}
	t.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return t
}

func (t *httpTransport) verdict(ctx context.Context, session string) ([]byte, error) {
	return t.request(ctx, http.MethodGet, "/v1/sessions/"+segment(session), nil)
}

func (t *httpTransport) owed(ctx context.Context, session string) ([]byte, error) {
	return t.request(ctx, http.MethodGet, "/v1/sessions/"+segment(session)+"/owed", nil)
}

func (t *httpTransport) approval(ctx context.Context, _, id string, wait time.Duration) ([]byte, error) {
	return t.request(ctx, http.MethodGet, fmt.Sprintf("/v1/approvals/%s?wait=%dms", segment(id), wait.Milliseconds()), nil)
}

// segment escapes dots too, so that an id such as ".." stays one segment.
func segment(id string) string { return strings.ReplaceAll(url.PathEscape(id), ".", "%2E") }

func (t *httpTransport) notices(ctx context.Context, session string, after uint64, take func([]byte) bool) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	silence := time.AfterFunc(longestSilence, cancel)
	defer silence.Stop()

	header := http.Header{"Last-Event-Id": {strconv.FormatUint(after, 10)}}
	response, err := t.open(ctx, http.MethodGet, "/v1/sessions/"+segment(session)+"/events", header, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()

	// The gate writes each notice on one line.
	lines := bufio.NewScanner(response.Body)
	for lines.Buffer(nil, maxReplyBytes); lines.Scan(); silence.Reset(longestSilence) {
		if notice, isData := bytes.CutPrefix(lines.Bytes(), []byte("data:")); isData && !take(notice) {
			break
		}
	}
	return nil
}

func (t *httpTransport) request(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	response, err := t.open(ctx, method, path, http.Header{"Content-Type": {"application/json"}}, body)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return nil, unavailable(err)
	}
	return reply, nil
}

// open returns a response whose status is 200.
func (t *httpTransport) open(ctx context.Context, method, path string, header http.Header, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, t.server+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = header
	if t.token != "" {
		request.Header.Set("Authorization", "Bearer "+t.token)
	}
	response, err := t.client.Do(request)
	if err != nil {
		return nil, unavailable(err)
	}
	if response.StatusCode != http.StatusOK {
		defer response.Body.Close()
		reply, _ := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes)) // the status says enough
		return nil, statusError(response.StatusCode, reply)
	}
	return response, nil
}

func statusError(status int, reply []byte) error {
	rejection := &StatusError{Status: status}
	_ = json.Unmarshal(reply, rejection) // a load balancer's page has no message to give
	if status < 300 || status >= 500 {
		return unavailable(rejection)
	}
	return rejection
}
