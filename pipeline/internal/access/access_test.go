package access

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const fixture = "testdata/tokens-v1.json"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func guardOf(config Config) *Guard { return must(New(config, slog.New(slog.DiscardHandler))) }

var echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		w.WriteHeader(http.StatusRequestEntityTooLarge)
	}
	fmt.Fprintf(w, "%v %.20s", From(r.Context()), body)
})

func post(g *Guard, body string, headers ...string) *httptest.ResponseRecorder {
	request := httptest.NewRequest("POST", "http://127.0.0.1:4318/", strings.NewReader(body))
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
		switch name {
		case "Host":
			request.Host = value
		case "Transfer-Encoding":
			request.ContentLength = -1
		}
	}
	reply := httptest.NewRecorder()
	g.Require([]Role{Agent}, echo).ServeHTTP(reply, request)
	return reply
}

func TestProgramsAreServedAndPagesAreNot(t *testing.T) {
	const asJSON, asForm = "Content-Type: application/json", "Content-Type: application/x-www-form-urlencoded"
	for name, c := range map[string]struct {
		body    string
		headers []string
		want    int
	}{
		"program":             {"{}", []string{asJSON}, 200},
		"no body":             {"", nil, 200},
		"curl -d":             {" {}", []string{asForm}, 200},
		"node's fetch":        {"{}", []string{asJSON, "Sec-Fetch-Mode: cors"}, 200},
		"localhost":           {"{}", []string{asJSON, "Host: LOCALHOST:4318"}, 200},
		"IPv6":                {"{}", []string{asJSON, "Host: [::1]:4318"}, 200},
		"own page":            {"{}", []string{asJSON, "Origin: http://127.0.0.1:4318", "Sec-Fetch-Site: same-origin"}, 200},
		"other site":          {"{}", []string{asJSON, "Origin: https://shop.example"}, 403},
		"other site's form":   {"{}", []string{asForm, "Origin: https://shop.example"}, 403},
		"other port":          {"{}", []string{asJSON, "Origin: http://127.0.0.1:3000"}, 403},
		"sandboxed page":      {"{}", []string{asJSON, "Origin: null"}, 403},
		"fetch metadata only": {"{}", []string{asJSON, "Sec-Fetch-Site: cross-site"}, 403},
		"rebound name":        {"{}", []string{asJSON, "Host: shop.example:4318", "Origin: http://shop.example:4318"}, 403},
		"lookalike name":      {"{}", []string{asJSON, "Host: 127.0.0.1.shop.example"}, 403},
		"text form":           {"{}", []string{"Content-Type: Text/Plain; x=application/json"}, 415},
		"encoded form":        {"a=b", []string{asForm}, 415},
		"empty form":          {"", []string{asForm}, 415},
		"multipart form":      {"{}", []string{"Content-Type: multipart/form-data; boundary=x"}, 415},
		"at the size limit":   {strings.Repeat("x", MaxBodyBytes), []string{asJSON}, 200},
		"over it":             {strings.Repeat("x", MaxBodyBytes+1), []string{asJSON}, 413},
		"over it, in chunks":  {strings.Repeat("x", MaxBodyBytes+1), []string{asJSON, "Transfer-Encoding: chunked"}, 413},
	} {
		reply := post(guardOf(Config{}), c.body, c.headers...)
		if reply.Code != c.want || c.want == 200 && reply.Body.String() != fmt.Sprintf("%v %.20s", local, c.body) {
			t.Errorf("%s: got %d %s, want %d", name, reply.Code, reply.Body, c.want)
		}
	}
	open := guardOf(Config{AllowNoTokens: true})
	program, page := post(open, "{}", "Host: proviso"), post(open, "{}", "Host: proviso", "Origin: http://proviso")
	if program.Code != 200 || page.Code != 403 {
		t.Errorf("with --allow-no-tokens a program got %d and a page %d", program.Code, page.Code)
	}
}

func TestARefusalReachesACallerThatSendsFirst(t *testing.T) {
	server := httptest.NewServer(guardOf(Config{}).Require([]Role{Agent}, echo))
	defer server.Close()
	conn := must(net.Dial("tcp", server.Listener.Addr().String()))
	defer conn.Close()
	request := must(http.NewRequest("POST", server.URL, strings.NewReader(strings.Repeat("x", MaxBodyBytes+1))))
	if err := request.Write(conn); err != nil {
		t.Fatal(err)
	}
	if reply := must(http.ReadResponse(bufio.NewReader(conn), request)); reply.StatusCode != 413 {
		t.Errorf("got %s", reply.Status)
	}
}

func TestVersion1TokenFile(t *testing.T) {
	g := guardOf(Config{Tokens: fixture})
	for authorization, want := range map[string]string{
		"bearer fixture-agent":              "{support-bot agent acme support  false}",
		"Bearer fixture-expired":            "expired at 2020-02-01",
		"Bearer " + hashOf("fixture-agent"): "unknown",
		"Basic fixture-agent":               "needs a token",
		"":                                  "needs a token",
	} {
		if got := post(g, "{}", "Authorization: "+authorization).Body.String(); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", authorization, got, want)
		}
	}
}

func TestBadTokenFileStopsTheStart(t *testing.T) {
	good := string(must(os.ReadFile(fixture)))
	for want, source := range map[string]string{
		"not a token file":    "",
		"has version 2":       strings.Replace(good, `"version": 1`, `"version": 2`, 1),
		`field "tennant"`:     strings.Replace(good, `"tenant"`, `"tennant"`, 1),
		`role is "admin"`:     strings.Replace(good, `"viewer"`, `"admin"`, 1),
		"needs an agent name": strings.Replace(good, `"support"`, `""`, 1),
		"has this name":       strings.Replace(good, "contractor", "support-bot", 1),
		"tenant must":         strings.Replace(good, "acme", "a.>", 1),
	} {
		path := filepath.Join(t.TempDir(), "tokens.json")
		if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := New(Config{Tokens: path}, slog.Default()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestTokensChangeWhileServing(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "tokens.json")
	secrets := make([]string, len(Roles))
	var creating sync.WaitGroup
	for i, role := range Roles {
		principal := Principal{Name: string(role), Role: role, Agent: map[Role]string{Agent: "bot"}[role]}
		creating.Go(func() { secrets[i] = must(CreateToken(path, principal, time.Hour)) })
	}
	creating.Wait()
	g := guardOf(Config{Tokens: path})
	await := func(secret string, want int) {
		t.Helper()
		for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(10 * time.Millisecond) {
			if got := post(g, "{}", "Authorization: Bearer "+secret); got.Code == want {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("got %d %s, want %d", got.Code, got.Body, want)
			}
		}
	}
	for i, want := range []int{200, 403, 403, 200, 403} {
		await(secrets[i], want)
		if strings.Contains(string(must(os.ReadFile(path))), secrets[i]) {
			t.Error("the file holds a secret")
		}
	}

	stream := httptest.NewRequest("GET", "/", nil)
	stream.Header.Set("Authorization", "Bearer "+secrets[0])
	g.Require([]Role{Agent}, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if err := RevokeToken(path, "agent"); err != nil {
			t.Error(err)
		}
		select {
		case <-r.Context().Done():
		case <-time.After(20 * time.Second):
			t.Error("a stream outlived its token")
		}
	})).ServeHTTP(httptest.NewRecorder(), stream)
	await(secrets[0], 401)
	await(secrets[3], 200)

	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	await(secrets[3], 401)
	await(must(CreateToken(path, Principal{Name: "new", Role: Operator}, 0)), 200)
}

func TestRateLimit(t *testing.T) {
	g := guardOf(Config{RateLimit: 1})
	if reply := post(g, "{}"); reply.Code != 200 {
		t.Fatalf("the first request got %d", reply.Code)
	}
	for range 100 {
		if reply := post(g, "{}"); reply.Code == 429 && reply.Header().Get("Retry-After") != "" {
			return
		}
	}
	t.Error("no request was limited")
}

func TestListenRefusesAnOpenAddress(t *testing.T) {
	for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		if _, err := guardOf(Config{}).Listen(address); err == nil || !strings.Contains(err.Error(), "--allow-no-tokens") {
			t.Errorf("%s: got %v", address, err)
		}
	}
}

func TestTLSAndTokensOnBothProtocols(t *testing.T) {
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	pair, trusted := donor.TLS.Certificates[0], &tls.Config{RootCAs: x509.NewCertPool()}
	trusted.RootCAs.AddCert(donor.Certificate())
	path := filepath.Join(t.TempDir(), "pair.pem")
	bundle := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(pair.PrivateKey))})...)
	if err := os.WriteFile(path, bundle, 0o600); err != nil {
		t.Fatal(err)
	}
	g := guardOf(Config{Tokens: fixture, TLSCert: path, TLSKey: path})

	web, webListener := &http.Server{Handler: g.Require([]Role{Agent}, echo)}, must(g.Listen("127.0.0.1:0"))
	go func() { _ = web.Serve(webListener) }()
	defer web.Close()
	browser := &http.Client{Transport: &http.Transport{TLSClientConfig: trusted.Clone(), ForceAttemptHTTP2: true}}
	if reply := must(browser.Get("https://" + webListener.Addr().String())); reply.StatusCode != 401 {
		t.Errorf("HTTPS without a token got %d", reply.StatusCode)
	}

	rpc, rpcListener := grpc.NewServer(g.GRPCOptions([]Role{Agent})...), must(g.Listen("127.0.0.1:0"))
	grpc_health_v1.RegisterHealthServer(rpc, health.NewServer())
	go func() { _ = rpc.Serve(rpcListener) }()
	defer rpc.Stop()
	conn := must(grpc.NewClient(rpcListener.Addr().String(), grpc.WithTransportCredentials(credentials.NewTLS(trusted))))
	defer conn.Close()
	for _, c := range []struct {
		secret string
		size   int
		want   codes.Code
	}{
		{"fixture-agent", 0, codes.OK},
		{"wrong", 0, codes.Unauthenticated},
		{"fixture-agent", 5 << 20, codes.NotFound},
		{"fixture-agent", MaxBodyBytes, codes.ResourceExhausted},
	} {
		ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+c.secret)
		request := &grpc_health_v1.HealthCheckRequest{Service: strings.Repeat("x", c.size)}
		if _, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, request); status.Code(err) != c.want {
			t.Errorf("%s, %d bytes: got %v, want %v", c.secret, c.size, err, c.want)
		}
	}
}
