package standalone

import (
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// startNATS runs a JetStream server in this process. It takes a port only if listen names one.
func startNATS(folder, listen string, syncEvery time.Duration, log *natsLog) (*server.Server, error) {
	options := &server.Options{
		ServerName: "proviso", JetStream: true, StoreDir: folder, NoSigs: true, DontListen: listen == "",
		SyncAlways: syncEvery == 0, SyncInterval: syncEvery,
		// The streams have limits of their own. By default NATS would refuse to start them on a disk with less room.
		JetStreamMaxStore: math.MaxInt64 / 2, JetStreamMaxMemory: 64 << 20,
	}
	if listen != "" {
		address, err := net.ResolveTCPAddr("tcp", listen)
		if err != nil {
			return nil, fmt.Errorf("--nats-listen: %w", err)
		}
		if !address.IP.IsLoopback() {
			return nil, errors.New("--nats-listen must be a loopback address, since the embedded NATS has no credentials; for a fleet, run NATS itself")
		}
		options.Host, options.Port = address.IP.String(), address.Port
		if address.Port == 0 {
			options.Port = server.RANDOM_PORT
		}
	}
	embedded, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	embedded.SetLogger(log, false, false)
	embedded.Start()
	for log.fatal.Load() == nil {
		if embedded.ReadyForConnections(50 * time.Millisecond) {
			return embedded, nil
		}
	}
	embedded.Shutdown()
	return nil, fmt.Errorf("start NATS: %s", *log.fatal.Load())
}

// natsLog passes on what an operator needs to hear from the embedded server.
type natsLog struct {
	fatal atomic.Pointer[string]
	// outOfSpace says that it has met a full disk.
	outOfSpace atomic.Bool
}

func (*natsLog) Tracef(string, ...any)  {}
func (*natsLog) Debugf(string, ...any)  {}
func (*natsLog) Noticef(string, ...any) {}

// Warnf is quiet by default: NATS warns of every recovery after an unclean stop.
func (*natsLog) Warnf(format string, args ...any) {
	slog.Debug("nats", "warning", fmt.Sprintf(format, args...))
}

func (l *natsLog) Errorf(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	if lower := strings.ToLower(text); strings.Contains(lower, "no space left") || strings.Contains(lower, "out of space") || strings.Contains(lower, "quota exceeded") {
		l.outOfSpace.Store(true)
	}
	slog.Error("nats", "error", text)
}

func (l *natsLog) Fatalf(format string, args ...any) {
	reason := fmt.Sprintf(format, args...)
	l.fatal.CompareAndSwap(nil, &reason)
}
