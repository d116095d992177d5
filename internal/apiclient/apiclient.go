// Package apiclient makes requests of Proviso's own HTTP API. It adds the token, and
// tells a server that said no from one that was not reached. Its callers word the errors for their users.
package apiclient

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
)

// DefaultServer is where `proviso up` listens.
const DefaultServer = "http://127.0.0.1:4318"

// MaxReplyBytes bounds a reply that is read whole, and a line of one that is streamed.
const MaxReplyBytes = 64 << 20

// Client reaches one server. It makes one attempt at each request.
type Client struct {
	// Server is a URL with no slash at its end.
	Server string
	// Token is sent as a bearer token, unless it is empty.
	Token string
	// HTTP defaults to [http.DefaultClient].
	HTTP *http.Client
}

// Request is one request of the API.
type Request struct {
	Method string
	// Path starts with a slash, and may end in a query. Escape names in it with [Segment].
	Path string
	// Header defaults to the content type of JSON. The client takes it over.
	Header http.Header
	Body   []byte
}

// Rejection is a reply whose status is not 200.
type Rejection struct {
	Status int `json:"-"`
	// StatusLine is the status as the server wrote it, such as "404 Not Found".
	StatusLine string `json:"-"`
	// Message is empty if the reply is not Proviso's, such as a load balancer's page.
	Message string `json:"error"`
	// Field names the event's field at fault, if one is.
	Field string `json:"field"`
}

func (r *Rejection) Error() string { return r.StatusLine }

// ParseRejection reads the body of a reply whose status is not 200.
func ParseRejection(status int, body []byte) *Rejection {
	rejection := &Rejection{Status: status, StatusLine: fmt.Sprint(status, " ", http.StatusText(status))}
	_ = json.Unmarshal(body, rejection) // The status alone will do.
	return rejection
}

// ConnectionError says that a request got no reply, or only part of one. The server may have acted on it.
type ConnectionError struct{ Cause error }

func (e *ConnectionError) Error() string { return e.Cause.Error() }
func (e *ConnectionError) Unwrap() error { return e.Cause }

// Open returns the body of a reply whose status is 200, which the caller closes.
// The error is a [*Rejection], a [*ConnectionError], or else says that Server is no URL.
func (c *Client) Open(ctx context.Context, r Request) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, r.Method, c.Server+r.Path, bytes.NewReader(r.Body))
	if err != nil {
		return nil, err
	}
	if r.Header != nil {
		request.Header = r.Header
	} else {
		request.Header.Set("Content-Type", "application/json")
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}

	sender := c.HTTP
	if sender == nil {
		sender = http.DefaultClient
	}
	response, err := sender.Do(request)
	if err != nil {
		return nil, &ConnectionError{err}
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}

	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, MaxReplyBytes)) // The status alone will do.
	rejection := ParseRejection(response.StatusCode, body)
	rejection.StatusLine = response.Status
	return nil, rejection
}

// Read is [Client.Open], for a reply that is read whole.
func (c *Client) Read(ctx context.Context, r Request) ([]byte, error) {
	body, err := c.Open(ctx, r)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	reply, err := io.ReadAll(io.LimitReader(body, MaxReplyBytes))
	if err != nil {
		return nil, &ConnectionError{err}
	}
	return reply, nil
}

// Segment escapes any text, "." and ".." included, as one segment of a path.
func Segment(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }
