package access

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/time/rate"
)

// MaxBodyBytes bounds a request's body, and a gRPC message.
const MaxBodyBytes = 16 << 20

const defaultRateLimit = 50_000

// Config configures a [Guard]. The zero value serves programs on loopback.
type Config struct {
	// Tokens is the path of the token file.
	Tokens          string
	TLSCert, TLSKey string
	// AllowNoTokens permits listening beyond loopback without tokens.
	AllowNoTokens bool
	// RateLimit is in requests a second for each token. Zero means the default.
	RateLimit int
	// OwnSessions confines each agent's token to the sessions that it began.
	OwnSessions bool
	OIDC        OIDC
}

// AddFlags binds the configuration to flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.Tokens, "tokens", "", "require the bearer tokens in this `FILE`, made by \"proviso token create\"")
	flags.StringVar(&c.TLSCert, "tls-cert", "", "serve TLS on every listener with the certificate chain in this PEM `FILE`")
	flags.StringVar(&c.TLSKey, "tls-key", "", "the PEM `FILE` of the certificate's private key")
	flags.BoolVar(&c.AllowNoTokens, "allow-no-tokens", false,
		"listen beyond loopback without tokens: whoever can connect may do everything")
	flags.IntVar(&c.RateLimit, "rate-limit", defaultRateLimit, "requests a second that each token may make")
	flags.BoolVar(&c.OwnSessions, "own-sessions", false, "confine each agent's token to the sessions that it began")
	c.OIDC.addFlags(flags)
}

// Guard stands in front of a server's HTTP and gRPC listeners.
type Guard struct {
	config   Config
	log      *slog.Logger
	tokens   *reloading[map[string]Token] // by hash; nil on a server without tokens
	issuer   *issuer                      // nil without OpenID Connect
	tls      *tls.Config
	limiters bounded[*rate.Limiter] // by principal name
}

// New reads the token file and the certificate. Both are read again when they change.
func New(config Config, log *slog.Logger) (*Guard, error) {
	if config.RateLimit < 0 {
		return nil, errors.New("--rate-limit must be positive")
	}
	if config.RateLimit == 0 {
		config.RateLimit = defaultRateLimit
	}
	g := &Guard{config: config, log: log}
	if config.Tokens != "" {
		g.tokens = &reloading[map[string]Token]{paths: []string{config.Tokens}, read: g.readTokens}
		if _, err := g.tokens.get(); err != nil {
			return nil, fmt.Errorf("--tokens: %w", err)
		}
	}
	var err error
	g.issuer, err = newIssuer(config.OIDC)
	if err != nil {
		return nil, err
	}
	if config.OwnSessions && g.open() {
		return nil, errors.New("--own-sessions needs --tokens or --oidc-issuer, to tell agents apart")
	}
	if config.TLSCert != "" || config.TLSKey != "" {
		if err := g.loadCertificate(); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// open reports a server that asks for no token.
func (g *Guard) open() bool { return g.tokens == nil && g.issuer == nil }

func (g *Guard) readTokens() (map[string]Token, error) {
	tokens, err := ReadTokens(g.config.Tokens)
	if err != nil && g.tokens.seen != nil && g.tokens.err == nil {
		g.log.Error("refusing every request until the token file is mended", "error", err)
	}
	byHash := make(map[string]Token, len(tokens))
	for _, token := range tokens {
		byHash[token.SHA256] = token
	}
	return byHash, err
}

func (g *Guard) loadCertificate() error {
	certFile, keyFile := g.config.TLSCert, g.config.TLSKey
	if certFile == "" || keyFile == "" {
		return errors.New("--tls-cert and --tls-key must be given together")
	}
	certificate := &reloading[*tls.Certificate]{paths: []string{certFile, keyFile}, read: func() (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		return &pair, err
	}}
	if _, err := certificate.get(); err != nil {
		return fmt.Errorf("--tls-cert %s, --tls-key %s: %w", certFile, keyFile, err)
	}
	g.tls = &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"h2", "http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			pair, _ := certificate.get() // while a renewal is half written, the old pair serves
			return pair, nil
		},
	}
	return nil
}

// Scheme is "https" or "http".
func (g *Guard) Scheme() string {
	if g.tls != nil {
		return "https"
	}
	return "http"
}

// Listen opens a listener for HTTP or gRPC, with TLS if it is configured. It
// refuses an address beyond loopback that nothing would protect.
func (g *Guard) Listen(address string) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	switch {
	case resolved.IP.IsLoopback():
	case g.open() && !g.config.AllowNoTokens:
		return nil, fmt.Errorf("%q is not a loopback address and there are no tokens, so anyone could approve calls: "+
			"give --tokens FILE (see \"proviso token create\"), or accept that with --allow-no-tokens", address)
	case g.open():
		g.log.Warn("whoever can connect may do everything", "address", address)
	case g.tls == nil:
		g.log.Warn("tokens will cross the network in the clear; give --tls-cert and --tls-key", "address", address)
	}
	listener, err := net.Listen("tcp", resolved.String())
	if err != nil || g.tls == nil {
		return listener, err
	}
	return tls.NewListener(listener, g.tls), nil
}

// authorize returns a context that carries the caller, if its role is listed
// and it is within its rate.
func (g *Guard) authorize(ctx context.Context, authorization string, roles []Role) (context.Context, *Refusal) {
	principal, refusal := g.authenticate(authorization)
	if refusal != nil {
		return ctx, refusal
	}
	limiter := g.limiter(principal.Tenant + "/" + principal.Name)
	switch {
	case !limiter.Allow():
		return ctx, tooFrequent(limiter)
	case principal.Role != Operator && !slices.Contains(roles, principal.Role):
		return ctx, refuse(http.StatusForbidden, "this needs a token with one of the roles %v, not %s", roles, principal.Role)
	}
	principal.Confined = g.config.OwnSessions && principal.Role == Agent
	return context.WithValue(ctx, principalKey{}, &admitted{principal, limiter}), nil
}

func tooFrequent(limiter *rate.Limiter) *Refusal {
	return refuse(http.StatusTooManyRequests, "more than %d requests a second; try again", limiter.Burst())
}

// Charge counts more requests against the caller's rate, for one that stands for several.
func Charge(ctx context.Context, more int) error {
	if caller, _ := ctx.Value(principalKey{}).(*admitted); caller != nil && !caller.limiter.AllowN(time.Now(), min(more, caller.limiter.Burst()-1)) {
		return tooFrequent(caller.limiter)
	}
	return nil
}

func (g *Guard) authenticate(authorization string) (Principal, *Refusal) {
	if g.open() {
		return local, nil
	}
	scheme, secret, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return Principal{}, refuse(http.StatusUnauthorized, "this server needs a token: send Authorization: Bearer TOKEN")
	}
	secret = strings.TrimSpace(secret)
	if g.issuer != nil && (g.tokens == nil || strings.Count(secret, ".") == 2) {
		return g.issuer.authenticate(secret)
	}

	tokens, err := g.tokens.get()
	if err != nil {
		// The edit that broke the file may have been a revocation. No 5xx, which
		// would let the clients that fail open run unchecked.
		return Principal{}, refuse(http.StatusUnauthorized, "no token is valid, because the server cannot read its token file")
	}
	token, known := tokens[hashOf(secret)]
	switch {
	case !known:
		return Principal{}, refuse(http.StatusUnauthorized, "the token is unknown or was revoked")
	case !token.Expires.IsZero() && time.Now().After(token.Expires):
		return Principal{}, refuse(http.StatusUnauthorized, "the token expired at %s", token.Expires.Format(time.RFC3339))
	}
	return token.Principal, nil
}

func (g *Guard) limiter(name string) *rate.Limiter {
	limiter, known := g.limiters.load(name)
	if !known {
		limiter = rate.NewLimiter(rate.Limit(g.config.RateLimit), g.config.RateLimit)
		g.limiters.store(name, limiter)
	}
	return limiter
}
