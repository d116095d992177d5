// Package httpserve is what ingest's API and a supervisor's probes share of serving HTTP.
package httpserve

import (
	"context"
	"net"
	"net/http"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
)

// Run runs a server until ctx ends, and gives the requests under way a time of grace.
func Run(ctx context.Context, server *http.Server, listener net.Listener, grace time.Duration) error {
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		return server.Close()
	}
	return nil
}

// WriteAnswer sends an answer as JSON, and asks for a retry where one may help.
func WriteAnswer(w http.ResponseWriter, answer journal.Answer) {
	if answer.Status == http.StatusServiceUnavailable || answer.Status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(answer.Status)
	_, _ = w.Write(append(answer.Body, '\n')) // The caller may have gone.
}
