//go:build unix

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline"
)

// rig is a NATS system in this process, reached over loopback TCP, and what runs on it.
type rig struct {
	folder   string
	url      string
	replicas int
	closers  []func()
}

func (r *rig) later(undo func()) { r.closers = append(r.closers, undo) }

func (r *rig) close() {
	for _, undo := range slices.Backward(r.closers) {
		undo()
	}
}

// background runs a part until the rig closes. One that fails shows as requests that fail.
func (r *rig) background(run func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { _ = run(ctx) })
	r.later(func() {
		cancel()
		running.Wait()
	})
}

func (r *rig) startNATS(syncAlways bool) error {
	ports, routes := make([]int, r.replicas), make([]string, r.replicas)
	for i := range ports {
		address, err := freeAddress()
		if err != nil {
			return err
		}
		ports[i], routes[i] = address.Port, "nats://"+address.String()
	}
	for i := range r.replicas {
		store, err := os.MkdirTemp(r.folder, "nats-")
		if err != nil {
			return err
		}
		options := &server.Options{
			ServerName: fmt.Sprint("nats-", i), Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true,
			JetStream: true, StoreDir: store, SyncAlways: syncAlways, JetStreamMaxStore: math.MaxInt64 / 2,
		}
		if r.replicas > 1 {
			options.Cluster = server.ClusterOpts{Name: "bench", Host: "127.0.0.1", Port: ports[i]}
			options.Routes = server.RoutesFromStr(strings.Join(routes, ","))
		}
		node, err := server.NewServer(options)
		if err != nil {
			return err
		}
		node.Start()
		if r.later(node.Shutdown); !node.ReadyForConnections(time.Minute) {
			return errors.New("NATS did not start")
		}
		r.url = node.ClientURL()
	}
	return nil
}

func (r *rig) connect() (*nats.Conn, error) {
	conn, err := journal.Connection{URL: r.url}.Connect("bench")
	if err == nil {
		r.later(conn.Close)
	}
	return conn, err
}

func (r *rig) writer() (*journal.Writer, error) {
	conn, err := r.connect()
	if err != nil {
		return nil, err
	}
	writer, err := journal.NewWriter(conn)
	if err == nil {
		r.later(writer.Close)
	}
	return writer, err
}

// ingest runs one until the rig closes, and returns its URL.
func (r *rig) ingest(flags ...string) (string, error) {
	address, err := freeAddress()
	if err != nil {
		return "", err
	}
	r.background(func(ctx context.Context) error {
		return pipeline.RunIngest(ctx, append(flags, "--nats", r.url, "--listen", address.String(), "--log-level=warn")...)
	})
	return "http://" + address.String(), nil
}

func freeAddress() (*net.TCPAddr, error) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	return listener.Addr().(*net.TCPAddr), listener.Close()
}

// patiently repeats a step that fails while the system is starting.
func patiently(ctx context.Context, step request) (err error) {
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline) && ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
		attempt, cancel := context.WithTimeout(ctx, 2*time.Second)
		err = step(attempt)
		if cancel(); err == nil {
			return nil
		}
	}
	return errors.Join(err, ctx.Err())
}

// startSelf runs one of this program's hidden commands, which are measured as processes of their own.
func startSelf(args ...string) (*exec.Cmd, error) {
	process := exec.Command(os.Args[0], args...)
	process.Env, process.Stderr = append([]string{"PROVISO_LOG_LEVEL=warn"}, os.Environ()...), os.Stderr
	return process, process.Start()
}

func stop(process *exec.Cmd, signal os.Signal) {
	if process != nil && process.Process != nil {
		_ = process.Process.Signal(signal) // It may have gone already.
		_ = process.Wait()
	}
}
