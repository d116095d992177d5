package access

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/schemas"
)

const (
	issuerTimeout = 3 * time.Second
	// issuerRetry keeps a stream of requests from becoming one to an issuer that is down.
	issuerRetry = time.Second
	// verifiedFor is how long a signature is trusted without a second look at the issuer's keys.
	verifiedFor = time.Minute
)

// OIDC says which JWTs to accept, and what their claims mean. The zero value accepts none.
type OIDC struct {
	Issuer, Audience                              string
	UserClaim, TenantClaim, RoleClaim, AgentClaim string
}

func (c *OIDC) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.Issuer, "oidc-issuer", "", "also accept JWTs from the OpenID Connect issuer at `URL`")
	flags.StringVar(&c.Audience, "oidc-audience", "", "the audience that those JWTs must name")
	flags.StringVar(&c.UserClaim, "oidc-user-claim", "sub", "the `CLAIM` that names the user; a.b is b within a")
	flags.StringVar(&c.TenantClaim, "oidc-tenant-claim", "", "the `CLAIM` that names the tenant (default: all are of the default tenant)")
	flags.StringVar(&c.RoleClaim, "oidc-role-claim", "", "the `CLAIM` that holds a role, or a list with one, such as proviso:approver (default: all are agents)")
	flags.StringVar(&c.AgentClaim, "oidc-agent-claim", "", "the `CLAIM` that names the agent, such as azp (default: an agent names itself)")
}

// issuer verifies JWTs. It is first contacted for the first of them, so that a server starts while it is down.
type issuer struct {
	OIDC
	verified bounded[Token]

	mu       sync.Mutex
	verifier *oidc.IDTokenVerifier
	failure  error
	failedAt time.Time
}

func newIssuer(config OIDC) (*issuer, error) {
	if config.Issuer == "" && config.Audience == "" {
		return nil, nil
	}
	address, err := url.Parse(config.Issuer)
	switch {
	case config.Issuer == "" || config.Audience == "":
		return nil, errors.New("--oidc-issuer and --oidc-audience must be given together")
	case err != nil || address.Host == "" || address.Scheme != "https" && (address.Scheme != "http" || !loopbackHost(address.Host)):
		return nil, errors.New("--oidc-issuer must be an https URL, or an http one on loopback")
	}
	config.UserClaim = cmp.Or(config.UserClaim, "sub")
	return &issuer{OIDC: config}, nil
}

func (i *issuer) discover() (*oidc.IDTokenVerifier, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.verifier != nil || time.Since(i.failedAt) < issuerRetry {
		return i.verifier, i.failure
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(context.Background(), &http.Client{Timeout: issuerTimeout}), i.Issuer)
	i.failure = err
	if err != nil {
		i.failedAt = time.Now()
		return nil, err
	}
	i.verifier = provider.Verifier(&oidc.Config{ClientID: i.Audience})
	return i.verifier, nil
}

// authenticate never answers with a 5xx, which would let the clients that fail open run unchecked.
func (i *issuer) authenticate(jwt string) (Principal, *Refusal) {
	hash := hashOf(jwt)
	if token, known := i.verified.load(hash); known && time.Now().Before(token.Expires) {
		return token.Principal, nil
	}
	verifier, err := i.discover()
	if err != nil {
		return Principal{}, refuse(http.StatusUnauthorized, "no JWT is valid, because the server cannot read its issuer's configuration: %.300v", err)
	}

	ctx, cancel := context.WithTimeout(context.Background(), issuerTimeout)
	defer cancel()
	var claims map[string]any
	token, err := verifier.Verify(ctx, jwt)
	if err == nil {
		err = token.Claims(&claims)
	}
	if err != nil {
		return Principal{}, refuse(http.StatusUnauthorized, "the JWT is not valid: %.300v", err)
	}

	principal, err := i.principalOf(claims)
	if err != nil {
		return Principal{}, refuse(http.StatusForbidden, "the JWT is valid, but %v", err)
	}
	i.verified.store(hash, Token{Principal: principal, Expires: time.Now().Add(min(verifiedFor, time.Until(token.Expiry)))})
	return principal, nil
}

// principalOf needs every claim that is configured: a missing tenant must not mean the default one.
func (i *issuer) principalOf(claims map[string]any) (p Principal, err error) {
	name := func(claim string) string {
		text, _ := claimAt(claims, claim).(string)
		if claim != "" && (text == "" || len(text) > schemas.MaxNameBytes) {
			err = cmp.Or(err, fmt.Errorf("its claim %q is not a text of 1 to %d bytes", claim, schemas.MaxNameBytes))
		}
		return text
	}
	user := name(i.UserClaim)
	p = Principal{Name: "oidc:" + user, Tenant: name(i.TenantClaim), Role: Agent}
	if !tenantPattern().MatchString(p.Tenant) || len(p.Tenant) > 64 {
		return p, fmt.Errorf("its claim %q is no tenant: that has up to 64 ASCII letters, digits, _ and -", i.TenantClaim)
	}

	if i.RoleClaim != "" {
		p.Role = roleIn(claimAt(claims, i.RoleClaim))
		if p.Role == "" {
			return p, fmt.Errorf("its claim %q holds none of the roles %v", i.RoleClaim, Roles)
		}
	}
	if p.Role == Agent {
		p.Agent = name(i.AgentClaim)
	}
	if p.Role == Agent || p.Role == Context {
		p.User = user
	}
	return p, err
}

// claimAt tries the whole name first, since many claims are named by a URL.
func claimAt(claims map[string]any, name string) any {
	if value, found := claims[name]; found || name == "" {
		return value
	}
	outer, inner, nested := strings.Cut(name, ".")
	if within, isObject := claims[outer].(map[string]any); nested && isObject {
		return claimAt(within, inner)
	}
	return nil
}

// roleIn returns the widest role that a claim names, or "".
func roleIn(claim any) Role {
	names, _ := claim.([]any)
	if text, isText := claim.(string); isText {
		for _, word := range strings.Fields(text) {
			names = append(names, word)
		}
	}
	for _, role := range []Role{Operator, Approver, Viewer, Context, Agent} {
		if slices.ContainsFunc(names, func(name any) bool { return name == string(role) || name == "proviso:"+string(role) }) {
			return role
		}
	}
	return ""
}
