package gating

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"
)

// MaxMessageBytes bounds a request, a response and an event of a stream.
const MaxMessageBytes = 64 << 20

// graceTime is how long the requests under way may take once a listener is told to stop.
const graceTime = 25 * time.Second

// Listener is where a proxy or a gateway serves.
type Listener struct {
	net.Listener
	URL string
	// Loopback says that only this machine can reach it.
	Loopback bool
}

// Listen takes the port. With a certificate and its key it speaks TLS.
func Listen(address, certFile, keyFile string) (*Listener, error) {
	var config *tls.Config
	if certFile != "" || keyFile != "" {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		config = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
	}

	plain, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	l := &Listener{plain, "http://" + plain.Addr().String(), isLoopback(plain.Addr().String())}
	if config != nil {
		l.Listener, l.URL = tls.NewListener(plain, config), "https://"+plain.Addr().String()
	}
	return l, nil
}

// Serve answers requests until ctx ends. It answers /healthz itself, and keeps web pages out.
func (l *Listener) Serve(ctx context.Context, handler http.Handler, log *slog.Logger) error {
	server := &http.Server{
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch err := l.checkSite(r); {
			case err != nil:
				http.Error(w, "proviso: "+err.Error(), http.StatusForbidden)
			case r.URL.Path == "/healthz":
				fmt.Fprintln(w, "alive")
			default:
				handler.ServeHTTP(w, r)
			}
		}),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(l) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), graceTime)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		return server.Close()
	}
	return nil
}

// checkSite refuses another site's page, and one whose own name was made to resolve to loopback.
func (l *Listener) checkSite(r *http.Request) error {
	if origin := r.Header.Get("Origin"); origin != "" {
		if parsed, err := url.Parse(origin); err != nil || !strings.EqualFold(parsed.Host, r.Host) || !isLoopback(r.Host) {
			return fmt.Errorf("a web page may not use this address (Origin %.100q)", origin)
		}
	}
	if l.Loopback && !isLoopback(r.Host) {
		return errors.New("a listener on loopback answers only to the Host localhost or a loopback address")
	}
	return nil
}

func isLoopback(host string) bool {
	name := (&url.URL{Host: host}).Hostname()
	address, err := netip.ParseAddr(name)
	return err == nil && address.IsLoopback() || strings.EqualFold(name, "localhost")
}

// ParseUpstream checks the URL of a server that stands behind Proviso. Its error leaves the URL out, since that may hold a key.
func ParseUpstream(address string) (*url.URL, error) {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return nil, errors.New("it is not a URL that starts with http:// or https://")
	}
	return parsed, nil
}

// WithoutURL returns the cause of a failed request, and not its URL, which may hold a key.
func WithoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}
