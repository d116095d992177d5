package mcpproxy

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	// idleTime is how long a link lasts without a request.
	idleTime = 30 * time.Minute
	// mostLinks bounds the links at once. Where each link starts a process, mostProcessLinks does.
	mostLinks, mostProcessLinks = 10_000, 256
	// trustTime is how long the gate's acceptance of a token is relied on.
	trustTime = time.Second
)

// Config describes a [Gateway].
type Config struct {
	// Gate's Token is not used: each caller brings its own.
	Gate    client.Options
	Servers []Server
	// Pins may be nil.
	Pins *Pins
	// Session, if set, is that of every caller that names none.
	Session string
	// AllowNoTokens serves callers although the gate has no tokens to tell them by.
	AllowNoTokens bool
	// Issuer, if set, is where clients log in, and Scopes is what they ask for there.
	Issuer string
	Scopes []string
	// PublicURL is the gateway's address as clients know it. If it is nil, each request's Host gives it.
	PublicURL *url.URL
}

// Gateway serves MCP's streamable HTTP to many clients. It is an [http.Handler] for /mcp.
type Gateway struct {
	config   Config
	gate     *gating.Gate
	log      *slog.Logger
	accepted *lru.Cache[[sha256.Size]byte, acceptance]
	lineages lineages
	limit    int
	stopping <-chan struct{}

	mu    sync.Mutex
	links map[string]*link
}

type acceptance struct {
	gating.Profile
	at time.Time
}

// sender is who a request comes from.
type sender struct {
	*gating.Caller
	// name and owner both tell callers apart: the first for people, and the second for certain.
	name, owner string
	// named is the session that the request names, if it does.
	named   string
	profile gating.Profile
}

// NewGateway makes no connection yet. Its standing streams end with ctx. Call Close once it has stopped serving.
func NewGateway(ctx context.Context, config Config) (*Gateway, error) {
	config.Gate.Token = ""
	g := &Gateway{config: config, log: cmp.Or(config.Gate.Logger, slog.Default()), lineages: newLineages(), limit: mostLinks, stopping: ctx.Done(), links: map[string]*link{}}
	g.accepted, _ = lru.New[[sha256.Size]byte, acceptance](mostLinks) // It fails only for a size below 1.
	if slices.ContainsFunc(config.Servers, func(s Server) bool { _, isProcess := s.Upstream.(*command); return isProcess }) {
		g.limit = mostProcessLinks
	}

	var err error
	g.gate, err = gating.NewGate(config.Gate)
	if err == nil {
		go g.sweep(ctx)
	}
	return g, err
}

func (g *Gateway) sweep(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Minute):
			g.endLinks(func(l *link) bool { return l.idleFor() > idleTime })
		}
	}
}

// Close ends every link, and with them the servers' processes.
func (g *Gateway) Close() { g.endLinks(func(*link) bool { return true }) }

func (g *Gateway) endLinks(chosen func(*link) bool) {
	var ending sync.WaitGroup
	g.mu.Lock()
	maps.DeleteFunc(g.links, func(_ string, l *link) bool {
		ends := chosen(l)
		if ends {
			ending.Go(l.end)
		}
		return ends
	})
	g.mu.Unlock()
	ending.Wait()
}

// rejection is an error with its HTTP status and its JSON-RPC code.
type rejection struct {
	status, code int
	cause        error
}

func (r *rejection) Error() string { return r.cause.Error() }

func reject(status int, format string, args ...any) error {
	return &rejection{status, invalidRequest, fmt.Errorf(format, args...)}
}

func (g *Gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, metadataPath) {
		g.serveMetadata(w, r)
		return
	}
	out := &reply{w: w, challenge: g.challenge(r)}
	defer out.close()

	who, err := g.authenticate(r)
	switch {
	case r.URL.Path != "/mcp" && r.URL.Path != "/mcp/":
		err = reject(http.StatusNotFound, "MCP is served at /mcp")
	case err != nil:
	case r.Method == http.MethodPost:
		err = g.post(r, who, out)
	case r.Method != http.MethodGet && r.Method != http.MethodDelete || r.Header.Get(sessionHeader) == "":
		w.Header().Set("Allow", http.MethodPost)
		err = reject(http.StatusMethodNotAllowed, "send a POST; only a session that initialize began takes GET and DELETE")
	default:
		err = g.followOrEnd(r, who, out)
	}
	if err != nil {
		out.reject(err)
	}
}

// authenticate asks the gate whether it accepts the caller's token.
func (g *Gateway) authenticate(r *http.Request) (who sender, err error) {
	token := r.Header.Get(gating.TokenHeader)
	if scheme, bearer, _ := strings.Cut(r.Header.Get("Authorization"), " "); token == "" && strings.EqualFold(scheme, "Bearer") {
		token = bearer
	}
	user, key := r.Header.Get(gating.UserHeader), sha256.Sum256([]byte(token))
	who.named = cmp.Or(r.Header.Get(gating.SessionHeader), g.config.Session)
	if len(who.named) > schemas.MaxNameBytes || len(user) > schemas.MaxNameBytes/2 {
		return who, reject(http.StatusBadRequest, "the name of the session or of the user is too long")
	}
	who.Caller, err = g.gate.Caller(token, user, 0)
	if err != nil {
		return who, err
	}

	known, found := g.accepted.Get(key)
	if !found || time.Since(known.at) > trustTime {
		// In an outage a known caller goes on, and each of its calls is still put to the gate.
		if profile, err := who.Profile(r.Context()); err == nil {
			known = acceptance{profile, time.Now()}
			g.accepted.Add(key, known)
		} else if !found || !errors.Is(err, client.ErrUnavailable) || time.Since(known.at) > idleTime {
			return who, err
		}
	}
	if known.Anonymous && !g.config.AllowNoTokens {
		return who, reject(http.StatusForbidden, "the gate has no tokens, so anyone could use these servers; give it --tokens, or this gateway --allow-no-tokens")
	}

	who.profile = known.Profile
	who.name, who.owner = strings.TrimSuffix(known.Caller+"/"+user, "/"), gating.Text([]string{known.Tenant, known.Caller, user})
	return who, nil
}

// sessionOf returns the link of a request's MCP session. A session that is another caller's does not exist.
func (g *Gateway) sessionOf(r *http.Request, who sender) (*link, error) {
	id := r.Header.Get(sessionHeader)
	if id == "" {
		return nil, reject(http.StatusBadRequest, "send initialize first and then its %s, or use the protocol of %s", sessionHeader, firstStateless)
	}
	g.mu.Lock()
	l := g.links[id]
	g.mu.Unlock()

	if l != nil && l.broken() {
		g.endLinks(func(other *link) bool { return other == l })
	} else if l != nil && l.id == id && l.owner == who.owner {
		return l, nil
	}
	if l == nil || l.owner == who.owner {
		g.lineages.noteLost(clientOf(r, who), id)
	}
	return nil, reject(http.StatusNotFound, "this MCP session has ended; send initialize again")
}

var errNoSession = errors.New("nothing tells this client from others; send a token or " + gating.SessionHeader + ", or begin with initialize")

// linkFor returns the link that a message belongs to, and its session at the gate.
func (g *Gateway) linkFor(r *http.Request, who sender, m *message) (l *link, session string, err error) {
	switch {
	case m.statelessVersion() != "" && who.profile.Anonymous && who.named == "" && r.Header.Get(gating.UserHeader) == "":
		// Strangers would share one history. A client that is refused this version falls back to one with sessions.
		return nil, "", &rejection{http.StatusBadRequest, unknownVersion, errNoSession}
	case m.statelessVersion() != "":
		session = cmp.Or(who.named, "mcp-"+who.name)
		l, err = g.open(who.owner+session, "", who.owner)
		return l, session, err
	case m.method == initMethod:
		id := g.lineages.nextID(clientOf(r, who))
		l, err = g.open(id, id, who.owner)
	default:
		l, err = g.sessionOf(r, who)
	}
	if err != nil {
		return nil, "", err
	}
	return l, cmp.Or(who.named, l.session), nil
}

// open returns the link under a key, which is a new one if there is none that works.
func (g *Gateway) open(key, id, owner string) (*link, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if l := g.links[key]; l != nil && !l.broken() {
		return l, nil
	} else if l != nil {
		delete(g.links, key)
		go l.end()
	}
	if len(g.links) >= g.limit && !g.endOneIdle() {
		return nil, reject(http.StatusServiceUnavailable, "the gateway has %d clients at once, which is its limit", g.limit)
	}

	l, err := g.newLink(id, owner)
	if err != nil {
		return nil, &rejection{http.StatusBadGateway, internalError, err}
	}
	g.links[key] = l
	return l, nil
}

// endOneIdle makes room by ending the link that has been idle for longest, if it has been for a minute.
func (g *Gateway) endOneIdle() bool {
	oldest := slices.MaxFunc(slices.Collect(maps.Keys(g.links)), func(a, b string) int { return cmp.Compare(g.links[a].idleFor(), g.links[b].idleFor()) })
	l := g.links[oldest]
	if l.id != "" && l.idleFor() < time.Minute || l.idleFor() == 0 {
		return false
	}
	delete(g.links, oldest)
	go l.end()
	return true
}
