package standalone

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/proviso-agents/proviso/state"
)

// bus is the embedded NATS. Once its disk has been full, NATS writes nothing more until it is
// restarted, so the bus restarts it as soon as there is room.
type bus struct {
	folder, listen string
	syncEvery      time.Duration

	server atomic.Pointer[server.Server]
	log    atomic.Pointer[natsLog]
}

func (b *bus) start() error {
	log := &natsLog{}
	started, err := startNATS(b.folder, b.listen, b.syncEvery, log)
	if err != nil {
		return err
	}
	if b.listen != "" { // A port that was left to chance must stay the same.
		b.listen = started.Addr().String()
	}
	b.server.Store(started)
	b.log.Store(log)
	return nil
}

func (b *bus) stop() { b.server.Load().Shutdown() }

// InProcessConn lets a connection find the server that is running now.
func (b *bus) InProcessConn() (net.Conn, error) {
	if running := b.server.Load(); running.Running() {
		return running.InProcessConn()
	}
	return nil, errors.New("NATS is being restarted")
}

// trouble says why nothing can be decided, or is nil.
func (b *bus) trouble() error {
	if b.log.Load().outOfSpace.Load() || !b.server.Load().JetStreamEnabled() || state.DiskFull() {
		return fmt.Errorf("the disk of %s is full; the gate recovers by itself once there is room", filepath.Dir(b.folder))
	}
	return nil
}

func (b *bus) watch(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(watchEvery):
		}
		if !b.log.Load().outOfSpace.Load() && b.server.Load().JetStreamEnabled() || !b.hasRoom() {
			continue
		}
		slog.Warn("the disk has room again; restarting the log")
		b.stop()
		if err := b.start(); err != nil {
			slog.Error("cannot restart the log; still trying", "error", err)
		}
	}
}

func (b *bus) hasRoom() bool {
	const enough = 8 << 20
	probe := filepath.Join(b.folder, "room")
	defer os.Remove(probe)
	return os.WriteFile(probe, make([]byte, enough), 0o600) == nil
}
