package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"log/slog"
	"maps"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"
)

func TestJWTsOfAnIssuer(t *testing.T) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	stranger, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	issuer := &oidctest.Server{PublicKeys: []oidctest.PublicKey{{PublicKey: key.Public(), KeyID: "k", Algorithm: oidc.ES256}}, Algorithms: []string{oidc.ES256}}
	server := httptest.NewServer(issuer)
	defer server.Close()
	issuer.SetIssuer(server.URL)
	guard, err := New(Config{OwnSessions: true, OIDC: OIDC{Issuer: server.URL, Audience: "proviso", TenantClaim: "org.id", RoleClaim: "https://example.com/roles"}}, slog.Default())
	if err != nil {
		t.Fatal(err)
	}
	sign := func(key *ecdsa.PrivateKey, changes map[string]any) string {
		claims := map[string]any{
			"iss": server.URL, "aud": "proviso", "exp": time.Now().Add(time.Hour).Unix(), "sub": "ann",
			"org": map[string]any{"id": "acme"}, "https://example.com/roles": []any{"staff", "proviso:agent"},
		}
		maps.Copy(claims, changes)
		text, _ := json.Marshal(claims)
		return "Bearer " + oidctest.SignIDToken(key, "k", oidc.ES256, string(text))
	}

	for range 2 {
		ctx, refusal := guard.authorize(t.Context(), sign(key, nil), []Role{Agent})
		if want := (Principal{Name: "oidc:ann", Role: Agent, Tenant: "acme", User: "ann", Confined: true}); refusal != nil || From(ctx) != want {
			t.Fatalf("got %+v, %v", From(ctx), refusal)
		}
	}
	parts := strings.Split(sign(key, nil), ".")
	for name, c := range map[string]struct {
		header string
		status int
	}{
		"no token":         {"", 401},
		"another key":      {sign(stranger, nil), 401},
		"unsigned":         {"Bearer " + base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + parts[1] + ".", 401},
		"expired":          {sign(key, map[string]any{"exp": time.Now().Add(-time.Minute).Unix()}), 401},
		"another audience": {sign(key, map[string]any{"aud": "mail"}), 401},
		"another issuer":   {sign(key, map[string]any{"iss": "https://example.com"}), 401},
		"no tenant":        {sign(key, map[string]any{"org": nil}), 403},
		"no role":          {sign(key, map[string]any{"https://example.com/roles": []any{"staff", map[string]any{}}}), 403},
		"another role":     {sign(key, map[string]any{"https://example.com/roles": "viewer"}), 403},
	} {
		if _, refusal := guard.authorize(t.Context(), c.header, []Role{Agent}); refusal == nil || refusal.Status != c.status {
			t.Errorf("%s: got %v, want %d", name, refusal, c.status)
		}
	}
}
