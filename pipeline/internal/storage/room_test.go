package storage

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

func jetStreamIn(t *testing.T, folder string, room int64) (jetstream.JetStream, func()) {
	s, err := server.NewServer(&server.Options{JetStream: true, StoreDir: folder, JetStreamMaxStore: room, DontListen: true, NoSigs: true})
	if err != nil {
		t.Fatal(err)
	}
	s.Start()
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	conn, err := nats.Connect("", nats.InProcessServer(s))
	if err != nil {
		t.Fatal(err)
	}
	js, _ := jetstream.New(conn)
	stop := sync.OnceFunc(func() { conn.Close(); s.Shutdown() })
	t.Cleanup(stop)
	return js, stop
}

func TestTheDefaultsFitASmallDisk(t *testing.T) {
	folder := t.TempDir()
	for range 2 {
		js, stop := jetStreamIn(t, folder, 3<<30)
		if config, err := Provision(t.Context(), js, Config{Partitions: 4}); err != nil || config.LogMiB != 1024 || config.OutputsMiB != 1024 {
			t.Fatalf("got %+v, %v", config, err)
		}
		stop()
	}
}

func TestSizesThatDoNotFitAreRefusedAtFirst(t *testing.T) {
	js, _ := jetStreamIn(t, t.TempDir(), 3<<30)
	_, err := Provision(t.Context(), js, Config{Partitions: 4, LogMiB: 2000, OutputsMiB: 2000})
	if !errors.Is(err, ErrMismatch) || !strings.Contains(err.Error(), "5312 MiB, with --log-mib 2000") {
		t.Fatalf("got %v", err)
	}
	if _, err := Provision(t.Context(), js, Config{LogMiB: 500, OutputsMiB: 500}); err != nil {
		t.Fatalf("the refusal left something in the way: %v", err)
	}
}

func TestChunksOfAFailedUploadAreSwept(t *testing.T) {
	js, _ := jetStreamIn(t, t.TempDir(), 3<<30)
	if _, err := Provision(t.Context(), js, Config{Partitions: 1}); err != nil {
		t.Fatal(err)
	}
	objects, _ := js.ObjectStore(t.Context(), SnapshotBucket)
	_, whole := objects.PutString(t.Context(), "whole", "a snapshot")
	_, orphan := js.Publish(t.Context(), "$O."+SnapshotBucket+".C.orphan", []byte("half a snapshot"))
	if err := errors.Join(whole, orphan, Sweep(t.Context(), js, 0)); err != nil {
		t.Fatal(err)
	}
	stream, _ := js.Stream(t.Context(), "OBJ_"+SnapshotBucket)
	if text, _ := objects.GetString(t.Context(), "whole"); text != "a snapshot" || stream.CachedInfo().State.Msgs != 2 {
		t.Fatalf("got %q, and %d messages", text, stream.CachedInfo().State.Msgs)
	}
}
