package mcpproxy

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/auth"
	"github.com/modelcontextprotocol/go-sdk/oauthex"
)

// metadataPath is where a client learns who issues tokens for the gateway (RFC 9728).
const metadataPath = "/.well-known/oauth-protected-resource"

// resource returns the gateway's URL as its clients know it.
func (g *Gateway) resource(r *http.Request) *url.URL {
	if g.config.PublicURL != nil {
		return g.config.PublicURL
	}
	if r.TLS != nil {
		return &url.URL{Scheme: "https", Host: r.Host, Path: "/mcp"}
	}
	return &url.URL{Scheme: "http", Host: r.Host, Path: "/mcp"}
}

// challenge returns the WWW-Authenticate of a 401.
func (g *Gateway) challenge(r *http.Request) string {
	if g.config.Issuer == "" {
		return `Bearer realm="proviso"`
	}
	metadata := *g.resource(r)
	metadata.Path = metadataPath + strings.TrimSuffix(metadata.Path, "/")
	return fmt.Sprintf(`Bearer realm="proviso", resource_metadata=%q`, metadata.String())
}

func (g *Gateway) serveMetadata(w http.ResponseWriter, r *http.Request) {
	if g.config.Issuer == "" {
		http.Error(w, "proviso: this gateway takes fixed tokens; start it with --oidc-issuer to let clients log in", http.StatusNotFound)
		return
	}
	auth.ProtectedResourceMetadataHandler(&oauthex.ProtectedResourceMetadata{
		Resource: g.resource(r).String(), AuthorizationServers: []string{g.config.Issuer},
		ScopesSupported: g.config.Scopes, BearerMethodsSupported: []string{"header"},
	}).ServeHTTP(w, r)
}
