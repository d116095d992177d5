// Package client gates an agent's tools with Proviso. Wrap a tool, and the
// client asks before it runs, asks again before the model sees its result, and
// gives the model the refusal, the prompt or the result.
//
// Without a decision a tool does not run, unless [Options.FailOpen] is set.
package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/trace"

	"github.com/proviso-agents/proviso/internal/apiclient"
	"github.com/proviso-agents/proviso/internal/retry"
)

// Options configures a [Client]. The zero value reaches `proviso up` on this machine.
type Options struct {
	// Server is the gate's URL. The default is http://127.0.0.1:4318.
	Server string
	// Token is sent as a bearer token.
	Token string
	// Agent names the agent in its events. A token that is bound to a name supplies it.
	Agent string
	// User names the person for whom the agent acts. A token that is bound to a user supplies it.
	User string
	// Depth counts the delegations above this agent: 0 for the outermost.
	Depth int
	// Timeout bounds one decision, retries included. The default is 5 s.
	Timeout time.Duration
	// ApprovalWait is how long an escalated call waits for a person. By default
	// it is refused at once, and passes when it is made again after approval.
	ApprovalWait time.Duration
	// FailOpen passes an event when the gate is [ErrUnavailable], and logs it.
	// An event that the gate rejects is refused all the same.
	FailOpen bool
	// HTTPClient carries TLS settings. Redirects are never followed.
	HTTPClient *http.Client
	// Logger defaults to [slog.Default].
	Logger *slog.Logger
	// TracerProvider makes the tool spans. The default is the global one.
	TracerProvider trace.TracerProvider
}

// ErrUnavailable marks a timeout, a failed connection, a 5xx status or a reply
// that cannot be read.
var ErrUnavailable = errors.New("the gate is unavailable")

// StatusError is the gate's rejection of a request: malformed, not permitted,
// too large or too frequent.
type StatusError struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
	// Field names the event's field at fault, if one is.
	Field string `json:"field"`
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("the gate answered %d: %s", e.Status, cmp.Or(e.Message, http.StatusText(e.Status)))
}

// Client reaches one gate. It is safe for concurrent use.
type Client struct {
	options   Options
	transport transport
	tracer    trace.Tracer
}

// transport makes one attempt at a request, and returns the reply's JSON.
type transport interface {
	decide(ctx context.Context, session string, event []byte) ([]byte, error)
	verdict(ctx context.Context, session string) ([]byte, error)
	owed(ctx context.Context, session string) ([]byte, error)
	approval(ctx context.Context, session, id string, wait time.Duration) ([]byte, error)
	// notices passes on those numbered above after, until take returns false or the stream ends.
	notices(ctx context.Context, session string, after uint64, take func(notice []byte) bool) error
}

// New returns a client that gates over HTTP. It makes no connection yet.
func New(options Options) (*Client, error) {
	server := cmp.Or(options.Server, apiclient.DefaultServer)
	parsed, err := url.Parse(server)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return nil, fmt.Errorf("the server %q is not a URL such as http://127.0.0.1:4318", server)
	}
	return newClient(options, newHTTPTransport(strings.TrimRight(server, "/"), options))
}

func newClient(options Options, transport transport) (*Client, error) {
	// Each of these would look like an outage, which FailOpen passes.
	if options.Timeout < 0 {
		return nil, errors.New("the timeout is negative")
	}
	if strings.ContainsFunc(strings.TrimSpace(options.Token), func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errors.New("the token holds a space or a character that is not printable ASCII")
	}
	options.Timeout = cmp.Or(options.Timeout, 5*time.Second)
	options.Logger = cmp.Or(options.Logger, slog.Default())
	if options.TracerProvider == nil {
		options.TracerProvider = otel.GetTracerProvider()
	}
	return &Client{options, transport, options.TracerProvider.Tracer("github.com/proviso-agents/proviso/client")}, nil
}

// retry repeats an attempt while the gate is unavailable or busy, within the timeout.
func (c *Client) retry(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, c.options.Timeout)
	defer cancel()
	return retry.Do(ctx, retry.Listed(retryPauses...), func() error {
		err := attempt(ctx)
		if err != nil && !transient(err) {
			return retry.Permanent(err)
		}
		return err
	})
}

var retryPauses = []time.Duration{50 * time.Millisecond, 200 * time.Millisecond, 800 * time.Millisecond}

func transient(err error) bool {
	var status *StatusError
	return errors.Is(err, ErrUnavailable) || errors.As(err, &status) && status.Status == http.StatusTooManyRequests
}

func unavailable(cause error) error { return fmt.Errorf("%w: %w", ErrUnavailable, cause) }

var errUnreadable = unavailable(errors.New("its reply cannot be read"))
