package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/internal/traces/otlp"
	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/console"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/httpserve"
)

// DefaultListen is OTLP/HTTP's own port, on loopback.
const DefaultListen = "127.0.0.1:4318"

const defaultTimeout = 5 * time.Second

// Config configures a server. The zero value serves HTTP on [DefaultListen].
type Config struct {
	Listen string
	// OTLPGRPC is empty for no gRPC listener.
	OTLPGRPC string
	// OTLPMaxRequest bounds an OTLP request, in MiB. Zero is the default.
	OTLPMaxRequest int
	// Timeout is how long a request waits for the fleet before it gets a 503.
	Timeout time.Duration
	Access  access.Config
	Spans   dialect.Options
}

// AddFlags binds the configuration to flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.Listen, "listen", DefaultListen, "serve the gate, OTLP/HTTP and the API on `HOST:PORT`")
	flags.StringVar(&c.OTLPGRPC, "otlp-grpc", "", "also take OTLP/gRPC on `HOST:PORT`, such as 127.0.0.1:4317")
	flags.IntVar(&c.OTLPMaxRequest, "otlp-max-request", otlp.DefaultMaxRequestBytes>>20, "largest OTLP request in `MiB`, once decompressed")
	flags.DurationVar(&c.Timeout, "gate-timeout", defaultTimeout, "how long a request waits for a supervisor before it gets a 503")
	c.Access.AddFlags(flags)
	c.Spans.AddFlags(flags)
}

// Server is a pair of listeners.
type Server struct {
	// URL is the base of the HTTP API. GRPCAddr is empty without a gRPC listener.
	URL, GRPCAddr string
	// Trouble, if set before Serve, says why the server is not ready.
	Trouble func() error

	config     Config
	guard      *access.Guard
	reader     *dialect.Reader
	http, grpc net.Listener
}

// Listen takes the ports, so that a mistake shows before anything else starts.
// Connections wait until [Server.Serve].
func Listen(config Config) (*Server, error) {
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	if config.Timeout < 0 {
		return nil, errors.New("--gate-timeout must be positive")
	}
	if config.OTLPMaxRequest < 0 || config.OTLPMaxRequest > 1024 {
		return nil, errors.New("--otlp-max-request must be from 1 to 1024, in MiB")
	}
	s := &Server{config: config}
	var err error
	s.reader, err = config.Spans.Reader()
	if err != nil {
		return nil, err
	}
	s.guard, err = access.New(config.Access, slog.Default())
	if err != nil {
		return nil, err
	}
	s.http, err = s.guard.Listen(cmp.Or(config.Listen, DefaultListen))
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	s.URL = s.guard.Scheme() + "://" + s.http.Addr().String()
	if config.OTLPGRPC != "" {
		s.grpc, err = s.guard.Listen(config.OTLPGRPC)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("--otlp-grpc: %w", err), s.http.Close())
		}
		s.GRPCAddr = s.grpc.Addr().String()
	}
	return s, nil
}

// Close frees the ports of a server that will not serve.
func (s *Server) Close() error {
	if s.grpc != nil {
		return errors.Join(s.http.Close(), s.grpc.Close())
	}
	return s.http.Close()
}

// Serve answers requests until ctx ends, and then finishes those under way.
func (s *Server) Serve(ctx context.Context, client *fleet.Client, more ...Route) error {
	group, ctx := errgroup.WithContext(ctx)
	api, err := NewAPI(ctx, client, s.reader, s.config.Timeout)
	if err != nil {
		return errors.Join(err, s.Close())
	}
	api.trouble = s.Trouble
	api.otlp = otlp.NewReceiver(s.reader, api.publish, int64(s.config.OTLPMaxRequest)<<20)
	server := &http.Server{
		Handler:           s.handler(append(api.Routes(), more...)),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(slog.Default().Handler(), slog.LevelDebug),
	}
	group.Go(func() error { return httpserve.Run(ctx, server, s.http, s.config.Timeout) })
	if s.grpc != nil {
		grpcServer := api.otlp.GRPCServer(s.guard.GRPCOptions([]access.Role{access.Agent})...)
		group.Go(func() error { return grpcServer.Serve(s.grpc) })
		group.Go(func() error {
			<-ctx.Done()
			defer time.AfterFunc(s.config.Timeout, grpcServer.Stop).Stop()
			grpcServer.GracefulStop()
			return nil
		})
	}
	return group.Wait()
}

func (s *Server) handler(routes []Route) http.Handler {
	mux := http.NewServeMux()
	methods := map[string][]string{}
	for _, route := range routes {
		handler := s.guard.Require(route.Roles, route.Handler)
		mux.Handle(route.Method+" "+route.Pattern, handler)
		methods[route.Pattern] = append(methods[route.Pattern], route.Method)
		if route.Pattern == "/v1/sessions/{id}" {
			mux.Handle(route.Method+" /v1/sessions/{id...}", handler) // Many encoders leave a slash as it is.
		}
	}
	console.Register(mux)
	mux.Handle("/", unknownRoute(methods))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.RawPath != "" {
			hideLoneSlash(r)
		}
		mux.ServeHTTP(w, r)
	})
}

func unknownRoute(methods map[string][]string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var allowed []string
		for pattern, list := range methods {
			if fits(pattern, r.URL.EscapedPath()) {
				allowed = append(allowed, list...)
			}
		}
		if len(allowed) == 0 {
			Fail(w, journal.Reject(http.StatusNotFound, "", "there is no route %.100q", r.URL.Path))
			return
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		Fail(w, journal.Reject(http.StatusMethodNotAllowed, "", "%.100q takes %s", r.URL.Path, strings.Join(allowed, " or ")))
	}
}

func fits(pattern, path string) bool {
	return slices.EqualFunc(strings.Split(pattern, "/"), strings.Split(path, "/"), func(want, got string) bool {
		return want == got || want == "{id}"
	})
}

// The mux takes a segment that decodes to "/" for the end of the path. So the
// session of that name travels as a byte that no text holds.
const loneSlash = "\xff"

func hideLoneSlash(r *http.Request) {
	const prefix = "/v1/sessions/"
	if id, _, _ := strings.Cut(strings.TrimPrefix(r.URL.RawPath, prefix), "/"); strings.EqualFold(id, "%2F") {
		r.URL.Path, r.URL.RawPath = prefix+loneSlash+r.URL.Path[len(prefix)+1:], ""
	}
}

func sessionOf(r *http.Request) string {
	if id := r.PathValue("id"); id != loneSlash {
		return id
	}
	return "/"
}
