// Package gating holds what the model proxy, the MCP gateway and the hooks
// share. Each is a way in for agents whose code cannot be changed.
package gating

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/internal/apiclient"
	"github.com/proviso-agents/proviso/internal/retry"
)

// The headers by which a caller speaks to Proviso. None goes upstream.
const (
	HeaderPrefix  = "X-Proviso-"
	SessionHeader = HeaderPrefix + "Session"
	UserHeader    = HeaderPrefix + "User"
	TokenHeader   = HeaderPrefix + "Token"
)

// Gate reaches the gate for many callers, over shared connections.
type Gate struct{ options client.Options }

// NewGate checks the options, which are the defaults of every caller.
func NewGate(options client.Options) (*Gate, error) {
	options.Server = strings.TrimRight(cmp.Or(options.Server, apiclient.DefaultServer), "/")
	options.Timeout = cmp.Or(options.Timeout, 5*time.Second)
	options.HTTPClient = NewHTTPClient()
	_, err := client.New(options)
	return &Gate{options}, err
}

// NewHTTPClient keeps many connections open, and follows no redirect.
func NewHTTPClient() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns, transport.MaxIdleConnsPerHost, transport.WriteBufferSize = 0, 256, 32<<10
	return &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// Caller is the gate as one request's sender reaches it.
type Caller struct {
	*client.Client
	options client.Options
}

// Caller speaks with this token and for this user. Either may be empty, for the default.
func (g *Gate) Caller(token, user string, depth int) (*Caller, error) {
	options := g.options
	options.Token, options.User, options.Depth = strings.TrimSpace(cmp.Or(token, options.Token)), cmp.Or(user, options.User), depth
	gate, err := client.New(options)
	if err != nil {
		return nil, &client.StatusError{Status: http.StatusUnauthorized, Message: err.Error()}
	}
	return &Caller{gate, options}, nil
}

// Profile is what the library in force means for a caller.
type Profile struct {
	// Tenant and Caller name the token's holder. Anonymous says that the gate has no tokens.
	Tenant    string `json:"tenant"`
	Caller    string `json:"caller"`
	Anonymous bool   `json:"anonymous"`
	// ReadsOutput says that a contract may refuse the model's text.
	ReadsOutput bool `json:"reads_output"`
	// Uncallable lists the tools, of those asked about, that no session could call.
	Uncallable []string `json:"uncallable"`
	// Agent is the only name under which the token may speak, if it has one.
	Agent string `json:"agent"`
	// NamedTools are the tools that contracts name without a wildcard. NamedAgents are the names and globs in their agents.
	NamedTools  []string `json:"named_tools"`
	NamedAgents []string `json:"named_agents"`
	// Semantics is the gate's number. Releases before 3 give none.
	Semantics int `json:"semantics"`
}

// Profile also proves that the gate accepts the caller's token.
func (c *Caller) Profile(ctx context.Context, tools ...string) (profile Profile, err error) {
	question, _ := json.Marshal(map[string]any{"agent": c.options.Agent, "tools": tools}) // It holds only text.
	if err = c.ask(ctx, http.MethodPost, "/v1/profile", question, &profile); err == nil && profile.Caller == "" {
		err = errUnreadable
	}
	return profile, err
}

// ask makes a request of the gate's API that is safe to repeat. Its errors are those of package client.
func (c *Caller) ask(ctx context.Context, method, path string, body []byte, reply any) error {
	ctx, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	return retry.Do(ctx, retry.Listed(50*time.Millisecond), func() error {
		err := c.attempt(ctx, method, path, body, reply)
		if errors.Is(err, client.ErrUnavailable) {
			return err
		}
		return retry.Permanent(err)
	})
}

func (c *Caller) attempt(ctx context.Context, method, path string, body []byte, reply any) error {
	api := apiclient.Client{Server: c.options.Server, Token: c.options.Token, HTTP: c.options.HTTPClient}
	data, err := api.Read(ctx, apiclient.Request{Method: method, Path: path, Body: body})
	if rejection, rejected := errors.AsType[*apiclient.Rejection](err); rejected {
		err = &client.StatusError{Status: rejection.Status, Message: rejection.Message, Field: rejection.Field}
		if rejection.Status < 500 {
			return err
		}
	}
	if err == nil {
		err = json.Unmarshal(data, reply)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", client.ErrUnavailable, err)
	}
	return nil
}

// Page is a run of one list of notes at the gate.
type Page[T any] struct {
	Entries  []T    `json:"entries"`
	Position uint64 `json:"position"`
	More     bool   `json:"more"`
}

// ReadNotes returns a list's newest note or, if its name ends in "?after=POSITION", those after that.
func ReadNotes[T any](ctx context.Context, c *Caller, noteList string) (page Page[T], err error) {
	if err = c.ask(ctx, http.MethodGet, "/v1/notes/"+noteList, nil, &page); err == nil && page.Entries == nil {
		err = errUnreadable
	}
	return page, err
}

// AppendNote adds a note to a list. It may add it twice.
func (c *Caller) AppendNote(ctx context.Context, noteList string, note any) error {
	return c.ask(ctx, http.MethodPost, "/v1/notes/"+noteList, Encode(note), &struct{}{})
}

var errUnreadable = fmt.Errorf("%w: its reply cannot be read", client.ErrUnavailable)

// IsStatus reports that the gate rejected a request with this status.
func IsStatus(err error, status int) bool {
	rejection, rejected := errors.AsType[*client.StatusError](err)
	return rejected && rejection.Status == status
}

// StatusOf returns the HTTP status that passes a failure of the gate on to a caller.
func StatusOf(err error) int {
	rejection, rejected := errors.AsType[*client.StatusError](err)
	if !rejected || errors.Is(err, client.ErrUnavailable) || rejection.Status < 400 || rejection.Status == http.StatusNotFound {
		return http.StatusServiceUnavailable
	}
	return rejection.Status
}

// ForAgent returns the caller as it asks for another agent's profile. An empty name leaves the default.
func (c *Caller) ForAgent(agent string) *Caller {
	other := *c
	other.options.Agent = cmp.Or(agent, c.options.Agent)
	return &other
}
