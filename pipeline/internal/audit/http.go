package audit

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/pipeline/internal/webhook"
)

// endpoint is an HTTP server that takes records.
type endpoint struct {
	base   *url.URL
	header http.Header
	client http.Client
}

// newEndpoint takes a URL with or without the path that the protocol adds.
func newEndpoint(flag, address, path, contentType string, secure *tls.Config) (*endpoint, error) {
	base, err := url.Parse(address)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, fmt.Errorf("%s must be an http or https URL", flag)
	}
	base.Path = strings.TrimSuffix(strings.TrimRight(base.Path, "/"), path)
	return &endpoint{base: base, header: http.Header{"Content-Type": {contentType}}, client: http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure.Clone(), IdleConnTimeout: 30 * time.Second},
		// A redirect would take the records, or turn the request into a GET that seems to succeed.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// httpError is a reply that is not a success.
type httpError struct {
	status     int
	detail     string
	retryAfter time.Duration
}

func (e *httpError) Error() string {
	return strings.TrimSpace(fmt.Sprintf("%d %s %s", e.status, http.StatusText(e.status), e.detail))
}

// Is makes a request that is too large one to split, in every protocol.
func (e *httpError) Is(target error) bool {
	return target == errIndigestible && e.status == http.StatusRequestEntityTooLarge
}

func statusOf(err error) int {
	if failure, ok := errors.AsType[*httpError](err); ok {
		return failure.status
	}
	return 0
}

// post returns the reply's body, with an [*httpError] too.
func (e *endpoint) post(ctx context.Context, path string, body []byte) ([]byte, error) {
	const maxReplyBytes = 16 << 20
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.base.JoinPath(path).String(), bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = e.header.Clone()
	response, err := e.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", e.base.Host, errors.Unwrap(err)) // The URL may hold a secret.
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil || response.StatusCode/100 == 2 {
		return reply, err
	}
	return reply, &httpError{response.StatusCode, excerpt(string(reply)), webhook.RetryAfter(response.Header)}
}

func excerpt(reply string) string {
	return mask.Cut(mask.Text(strings.ToValidUTF8(mask.Cut(strings.TrimSpace(reply), 2000), "")), 300)
}
