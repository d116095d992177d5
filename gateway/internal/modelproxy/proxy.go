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
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/klauspost/compress/zstd"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// cachedLedgers is how many sessions a proxy keeps at hand.
const cachedLedgers = 4096

// Config needs at least one upstream.
type Config struct {
	Gate client.Options
	// OpenAI is what OPENAI_BASE_URL would be, and Anthropic what ANTHROPIC_BASE_URL would be.
	OpenAI, Anthropic string
}

// Proxy is an [http.Handler].
type Proxy struct {
	config            Config
	openAI, anthropic *url.URL
	gate              *gating.Gate
	client            *http.Client
	log               *slog.Logger
	ledgers           *lru.Cache[string, *ledger]
}

// New checks the configuration. It makes no connection yet.
func New(config Config) (*Proxy, error) {
	p := &Proxy{config: config, client: gating.NewHTTPClient(), log: cmp.Or(config.Gate.Logger, slog.Default())}
	p.ledgers, _ = lru.New[string, *ledger](cachedLedgers) // It fails only for a size below 1.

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
	p.gate, err = gating.NewGate(config.Gate)
	return p, err
}

func (p *Proxy) ledgerOf(token, session string) *ledger {
	key := digest(token, session)
	if known, found := p.ledgers.Get(key); found {
		return known
	}
	fresh := newLedger(session)
	if known, found, _ := p.ledgers.PeekOrAdd(key, fresh); found {
		return known
	}
	return fresh
}

// route is what the proxy does with a request.
type route struct {
	dialect  dialect
	upstream *url.URL
	// gated routes carry a conversation. noReply marks one whose response holds no new call,
	// and onlyCounts one whose texts no model reads.
	gated, noReply, onlyCounts bool
}

// gatedRoutes take POST.
var gatedRoutes = map[string]route{
	"/chat/completions":       {dialect: chat{}, gated: true},
	"/responses":              {dialect: responses{}, gated: true},
	"/responses/compact":      {dialect: responses{}, gated: true, noReply: true},
	"/responses/input_tokens": {dialect: responses{}, gated: true, noReply: true, onlyCounts: true},
	"/messages":               {dialect: anthropic{}, gated: true},
	"/messages/count_tokens":  {dialect: anthropic{}, gated: true, noReply: true, onlyCounts: true},
}

// plainRoutes take POST, and can carry no call.
var plainRoutes = []string{
	"/embeddings", "/moderations", "/audio/speech", "/audio/transcriptions", "/audio/translations", "/images/generations", "/images/edits",
}

// refusal is an error that the proxy itself gives the agent.
type refusal struct {
	status int
	reason string
}

func (r *refusal) Error() string { return r.reason }

func (p *Proxy) route(r *http.Request) (route, error) {
	name := strings.TrimSuffix(strings.TrimPrefix(r.URL.Path, "/v1"), "/")
	found, known := gatedRoutes[name]
	if !known {
		found.dialect = chat{}
		if r.Header.Get("Anthropic-Version") != "" {
			found.dialect = anthropic{}
		}
	}

	listsModels := r.Method == http.MethodGet && name == path.Clean(name) && (name == "/models" || strings.HasPrefix(name, "/models/"))
	switch {
	case r.Header.Get("Upgrade") != "" && !strings.EqualFold(r.Header.Get("Upgrade"), "h2c"):
		return found, &refusal{http.StatusUpgradeRequired, fmt.Sprintf("a WebSocket on %.200s is not gated, so it is refused; use HTTP", r.URL.Path)}
	case !listsModels && (r.Method != http.MethodPost || !known && !slices.Contains(plainRoutes, name)):
		return found, &refusal{http.StatusForbidden, fmt.Sprintf("%.20s %.200s could carry a call and is not gated, so it is refused", r.Method, r.URL.Path)}
	}

	base, flag := p.openAI, "--openai-upstream"
	if found.dialect == (anthropic{}) {
		base, flag, name = p.anthropic, "--anthropic-upstream", "/v1"+name
	}
	if base == nil {
		return found, &refusal{http.StatusNotFound, fmt.Sprintf("%.200s has no upstream; start the proxy with %s", r.URL.Path, flag)}
	}
	target := *base
	target.Path, target.RawPath = strings.TrimSuffix(base.Path, "/")+name, ""
	target.RawQuery = strings.Trim(base.RawQuery+"&"+r.URL.RawQuery, "&")
	found.upstream = &target
	return found, nil
}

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
		t.raw, err = readBody(r, t.gated)
	}
	switch {
	case err != nil:
	case t.gated:
		err = t.serve(r.Context())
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
