// Package modelproxy stands between an agent and its model, and gates what
// passes: inputs, results, outputs, tokens and calls.
//
// A request is a turn. Its conversation is reviewed first: what is new is gated, and
// what was withheld before is withheld again. The model's reply is then judged.
// The agent gets only the calls that pass; the model is told of the others, and
// that exchange is put back into every later request.
//
// A proxy keeps nothing that it could not read again from the session's
// list of notes at the gate, so any proxy can serve any turn.
package modelproxy

import (
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/schemas"
)

// cachedLedgers is how many sessions a proxy keeps at hand.
const cachedLedgers = 4096

// Config needs at least one upstream.
type Config struct {
	Gate client.Options
	// OpenAI is what OPENAI_BASE_URL would be, and Anthropic what ANTHROPIC_BASE_URL would be.
	OpenAI, Anthropic string
	// RequireSession refuses a conversation whose request does not name its session.
	RequireSession bool
}

// Proxy is an [http.Handler].
type Proxy struct {
	config            Config
	openAI, anthropic *url.URL
	// gate answers at once, and waitingGate waits for a person's approval.
	gate, waitingGate *gating.Gate
	client            *http.Client
	log               *slog.Logger
	ledgers           *lru.Cache[string, *ledger]
	// standings are by the digest of a token, and sessionNames by a client's own name for its session.
	standings    *lru.Cache[string, standing]
	sessionNames *lru.Cache[string, string]
}

// New checks the configuration. It makes no connection yet.
func New(config Config) (*Proxy, error) {
	p := &Proxy{config: config, client: gating.NewHTTPClient(), log: cmp.Or(config.Gate.Logger, slog.Default())}
	p.ledgers, _ = lru.New[string, *ledger](cachedLedgers) // It fails only for a size below 1.
	p.standings, _ = lru.New[string, standing](cachedLedgers)
	p.sessionNames, _ = lru.New[string, string](cachedLedgers)

	var err error
	if config.OpenAI == "" && config.Anthropic == "" {
		return nil, errors.New("give --openai-upstream, such as https://api.openai.com/v1, or --anthropic-upstream, such as https://api.anthropic.com")
	}
	p.openAI, err = gating.ParseUpstream(config.OpenAI)
	if err != nil && config.OpenAI != "" {
		return nil, fmt.Errorf("--openai-upstream: %w", err)
	}
	p.anthropic, err = gating.ParseUpstream(config.Anthropic)
	if err != nil && config.Anthropic != "" {
		return nil, fmt.Errorf("--anthropic-upstream: %w", err)
	}
	p.waitingGate, err = gating.NewGate(config.Gate)
	if err != nil {
		return nil, err
	}
	config.Gate.ApprovalWait = 0
	p.gate, err = gating.NewGate(config.Gate)
	return p, err
}

// LogBlindSpots names the contracts that the proxy cannot enforce. The gate may start later, so it waits for that until ctx ends.
func (p *Proxy) LogBlindSpots(ctx context.Context) {
	caller, err := p.gate.Caller("", "", 0)
	var sentences []string
	for waiting := err == nil; waiting; {
		sentences, err = caller.BlindSpots(ctx, schemas.ByProxy)
		waiting = errors.Is(err, client.ErrUnavailable) && retry.Sleep(ctx, time.Second)
	}
	if err != nil && ctx.Err() == nil {
		p.log.Warn("the gate did not say which contracts the proxy cannot enforce; run proviso check --way proxy", "error", err)
	}
	for _, sentence := range sentences {
		p.log.Warn(sentence)
	}
}

func (p *Proxy) ledgerOf(principal, session string) *ledger {
	key := digest(principal, session)
	if known, found := p.ledgers.Get(key); found {
		return known
	}
	fresh := newLedger(session)
	if known, found, _ := p.ledgers.PeekOrAdd(key, fresh); found {
		return known
	}
	return fresh
}

// refusal is an error that the proxy itself gives the agent.
type refusal struct {
	status int
	reason string
}

func (r *refusal) Error() string { return r.reason }

func (p *Proxy) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	t := &turn{Proxy: p, w: w, request: r}
	defer func() {
		if t.events != nil {
			t.events.Close()
		}
	}()

	var err error
	t.route, err = p.route(r)
	if err == nil {
		t.raw, err = readBody(r, t.gated || t.storedConversation)
	}
	switch {
	case err != nil:
	case t.gated:
		err = t.serve(r.Context())
	case t.storedConversation:
		err = t.serveStored(r.Context())
	default:
		err = p.relay(w, r, t.upstream, t.raw)
	}

	if err != nil && r.Context().Err() == nil {
		t.fail(err)
	}
}

// readBody undoes a body's compression if it is to be read.
func readBody(r *http.Request, decode bool) (body []byte, err error) {
	var source io.Reader = r.Body
	switch encoding := strings.ToLower(r.Header.Get("Content-Encoding")); {
	case !decode || encoding == "" || encoding == "identity":
	case encoding == "gzip":
		source, err = gzip.NewReader(r.Body)
	case encoding == "zstd":
		var decoder *zstd.Decoder
		decoder, err = zstd.NewReader(r.Body, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(gating.MaxMessageBytes))
		if err == nil {
			defer decoder.Close()
			source = decoder
		}
	default:
		return nil, &refusal{http.StatusUnsupportedMediaType, fmt.Sprintf("a body in the encoding %.40q cannot be checked; use gzip, zstd or none", encoding)}
	}
	if decode {
		r.Header.Del("Content-Encoding")
	}

	if err == nil {
		body, err = readAll(source, r.ContentLength)
	}
	switch {
	case errors.Is(err, errTooLarge):
		return nil, &refusal{http.StatusRequestEntityTooLarge, err.Error()}
	case err != nil:
		return nil, &refusal{http.StatusBadRequest, "the request's body cannot be read: " + err.Error()}
	}
	return body, nil
}

// fail tells the agent why it gets no reply, in its provider's manner.
func (t *turn) fail(err error) {
	cause, isOwn := errors.AsType[*refusal](err)
	if !isOwn {
		cause = &refusal{gating.StatusOf(err), "the request is refused, because it could not be checked: " + err.Error()}
	}
	t.log.Warn("no reply", "path", t.request.URL.Path, "status", cause.status, "reason", cause.reason)

	if cause.status < http.StatusInternalServerError {
		t.markRefused("request")
	}
	failure := t.dialect.failure(cause.status, "proviso: "+cause.reason)
	if t.stream != nil {
		t.stream.fail(failure)
		return
	}
	header := http.Header{"Content-Type": {"application/json"}}
	if cause.status == http.StatusServiceUnavailable || cause.status == http.StatusTooManyRequests {
		header.Set("Retry-After", "1")
	} else if cause.status < http.StatusInternalServerError {
		header.Set("X-Should-Retry", "false")
	}
	(&answer{cause.status, header, failure.bytes()}).write(t.w)
}

// refusedHeader tells a program that the response is the proxy's refusal, and of what: the request, the calls or the output.
const refusedHeader = gating.HeaderPrefix + "Refused"

// markRefused sets the header. A stream's headers have gone, so it gets a trailer, and a field in its remaining events.
func (t *turn) markRefused(what string) {
	t.refusedPart = cmp.Or(t.refusedPart, what)
	if t.events == nil {
		t.w.Header().Set(refusedHeader, t.refusedPart)
	} else {
		t.w.Header().Set(http.TrailerPrefix+refusedHeader, t.refusedPart)
	}
}

// refusedField is the header's twin in a body.
const refusedField = "proviso_refused"
