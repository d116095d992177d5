// Package programflags holds the flags that the long-running programs share: the way to NATS, and logging.
package programflags

import (
	"fmt"
	"log/slog"
	"os"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/internal/journal"
)

// NATS is the way to a fleet's NATS system.
type NATS struct{ journal.Connection }

// AddFlags binds the connection to flags.
func (n *NATS) AddFlags(flags *pflag.FlagSet, defaultURL string) {
	flags.StringVar(&n.URL, "nats", defaultURL, "`URL`s of the NATS servers, separated by commas; one may hold user:password@ or token@")
	flags.StringVar(&n.Credentials, "nats-creds", "", "NATS credentials `FILE` (.creds)")
	flags.StringVar(&n.NKey, "nats-nkey", "", "`FILE` with a NATS NKey seed")
	flags.StringVar(&n.CA, "nats-ca", "", "PEM `FILE` of the authority that signed the NATS servers' certificates")
	flags.StringVar(&n.Cert, "nats-cert", "", "PEM `FILE` of a client certificate for NATS")
	flags.StringVar(&n.Key, "nats-key", "", "PEM `FILE` of that certificate's private key")
}

// Stay connects, and keeps trying for as long as NATS is away, saying why.
func (n *NATS) Stay(name string) (*nats.Conn, error) {
	var lastWarning atomic.Value
	return n.Connect(name, nats.RetryOnFailedConnect(true), nats.IgnoreAuthErrorAbort(),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			if last, _ := lastWarning.Load().(time.Time); time.Since(last) > 10*time.Second {
				lastWarning.Store(time.Now())
				slog.Warn("cannot connect to NATS; still trying", "error", err)
			}
		}),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				slog.Warn("lost the connection to NATS", "error", err)
			}
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) { slog.Info("connected to NATS", "server", conn.ConnectedUrlRedacted()) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { slog.Warn("NATS reported an error", "error", err) }),
	)
}

// Logging says how a program logs, to standard error.
type Logging struct{ level, format string }

// AddFlags binds the settings to flags.
func (l *Logging) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&l.level, "log-level", "info", "debug, info, warn or error")
	flags.StringVar(&l.format, "log-format", "text", "text or json")
}

// Install makes the settings those of log/slog.
func (l *Logging) Install() error {
	var level slog.Level
	if level.UnmarshalText([]byte(l.level)) != nil {
		return fmt.Errorf("--log-level is %q, not one of debug, info, warn, error", l.level)
	}
	switch options := (&slog.HandlerOptions{Level: level}); l.format {
	case "text":
		slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, options)))
	case "json":
		slog.SetDefault(slog.New(slog.NewJSONHandler(os.Stderr, options)))
	default:
		return fmt.Errorf("--log-format is %q, not text or json", l.format)
	}
	return nil
}
