package apiclient

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
)

func serve(t *testing.T, handler http.HandlerFunc) *Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return &Client{Server: server.URL, Token: "t"}
}

func TestARequestCarriesItsTokenAndItsName(t *testing.T) {
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Fprintln(w, r.Method, r.URL.EscapedPath(), r.Header.Get("Authorization"), r.Header.Get("Content-Type"), string(body))
	})
	reply, err := c.Read(t.Context(), Request{Method: http.MethodPost, Path: "/v1/" + Segment("../a"), Body: []byte("{}")})
	if want := "POST /v1/%2E%2E%2Fa Bearer t application/json {}\n"; err != nil || string(reply) != want {
		t.Errorf("got %q, %v; want %q", reply, err, want)
	}
}

func TestARejectionHasWhatTheServerSaid(t *testing.T) {
	for body, want := range map[string]Rejection{
		`{"error":"no such kind","field":"kind"}`: {400, "400 Bad Request", "no such kind", "kind"},
		"<html>": {400, "400 Bad Request", "", ""},
	} {
		c := serve(t, func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, http.StatusBadRequest) })
		_, err := c.Read(t.Context(), Request{Method: http.MethodGet, Path: "/"})
		if got, rejected := errors.AsType[*Rejection](err); !rejected || *got != want {
			t.Errorf("%s gave %#v", body, err)
		}
	}
}

func TestAMissingOrPartialReplyIsAConnectionError(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"missing": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"partial": func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Length", "9") },
	} {
		_, err := serve(t, handler).Read(t.Context(), Request{Method: http.MethodGet, Path: "/"})
		if _, failed := errors.AsType[*ConnectionError](err); !failed {
			t.Errorf("a %s reply gave %#v", name, err)
		}
	}
}
