package client

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	// The gate closes the connection on a larger event, which could pass for an outage.
	maxEventBytes = 16 << 20
	maxReplyBytes = 64 << 20
)

type httpTransport struct {
	server, token string
	client        http.Client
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

func (t *httpTransport) decide(ctx context.Context, _ string, event []byte) ([]byte, error) {
	return t.request(ctx, http.MethodPost, "/v1/events", event)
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

func (t *httpTransport) request(ctx context.Context, method, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, t.server+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if t.token != "" {
		request.Header.Set("Authorization", "Bearer "+t.token)
	}
	response, err := t.client.Do(request)
	if err != nil {
		return nil, unavailable(err)
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	switch {
	case response.StatusCode != http.StatusOK:
		return nil, statusError(response.StatusCode, reply)
	case err != nil:
		return nil, unavailable(err)
	}
	return reply, nil
}

func statusError(status int, reply []byte) error {
	rejection := &StatusError{Status: status}
	_ = json.Unmarshal(reply, rejection) // a load balancer's page has no message to give
	if status < 300 || status >= 500 {
		return unavailable(rejection)
	}
	return rejection
}
