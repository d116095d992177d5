//go:build unix

package e2e

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/fleet"
	"github.com/proviso-agents/proviso/pipeline/internal/replay"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
	"github.com/proviso-agents/proviso/pipeline/internal/storage"
	"github.com/proviso-agents/proviso/schemas"
)

func startError(t *testing.T, config standalone.Config) string {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	p, err := standalone.Start(ctx, config)
	if err == nil {
		err = p.Close()
	}
	return fmt.Sprint(err)
}

func TestCheckpointIsNeverTrustedBlindly(t *testing.T) {
	t.Parallel()
	config := configIn(t)
	config.Supervisor.Storage.Partitions = 1
	natsData, checkpoint, backup := config.Data+"/nats", config.Data+"/supervisor/partition-0", t.TempDir()
	callsAfterRestart := func(want int64, more int) {
		t.Helper()
		p, a := start(t, config)
		for range more {
			a.expect(t, schemas.Pass, "s", call("ping", `{}`))
		}
		if calls := a.verdict(t, "s").Calls; calls != want {
			t.Errorf("%d calls, want %d", calls, want)
		}
		must(t, p.Close())
	}
	callsAfterRestart(2, 2)
	must(t, os.CopyFS(backup, os.DirFS(natsData)))
	callsAfterRestart(5, 3)

	for _, pattern := range []string{"*.sst", "MANIFEST-*"} {
		callsAfterRestart(5, 0) // Opening it moves the latest writes into a table.
		files, _ := filepath.Glob(filepath.Join(checkpoint, pattern))
		if len(files) == 0 {
			t.Fatalf("no %s to damage", pattern)
		}
		for _, file := range files {
			data, err := os.ReadFile(file)
			must(t, err)
			data[20] ^= 0xff
			must(t, os.WriteFile(file, data, 0o600))
		}
		callsAfterRestart(5, 0)
	}

	must(t, errors.Join(os.RemoveAll(natsData), os.CopyFS(natsData, os.DirFS(backup))))
	callsAfterRestart(2, 0)

	config.Supervisor.Storage.Partitions = 3
	if got := startError(t, config); !strings.Contains(got, "it has 1 partitions and --partitions is 3") {
		t.Errorf("with another number of partitions: %s", got)
	}
}

func TestTrimmedLogAndSnapshots(t *testing.T) {
	t.Parallel()
	config := configIn(t)
	config.Supervisor.Storage = storage.Config{Partitions: 1, LogMiB: 1, SnapshotRecords: 10}
	p, a := start(t, config)
	const events = 60
	for range events {
		a.expect(t, schemas.Pass, "s", call("ping", `{"x":"`+strings.Repeat("a", 50_000)+`"}`))
	}
	snapshotStore := storage.SnapshotStore{JS: p.Fleet.JS}
	eventually(t, "the log has room again", func() bool {
		_, info, err := snapshotStore.Log(t.Context())
		return err == nil && info.State.FirstSeq > 1 && !storage.Crowded(info)
	})
	a.expect(t, schemas.Pass, "s", call("ping", `{}`))
	eventually(t, "a replay from the oldest snapshot agrees", func() bool {
		summary, err := replay.Run(t.Context(), p.Fleet, replay.Options{}, func(c replay.Change) error { return fmt.Errorf("%+v", c) })
		return err == nil && summary.Decisions > 0 && summary.Decisions < events && summary.Unrecorded == 0 && !summary.Trimmed.IsZero()
	})
	must(t, errors.Join(p.Close(), os.RemoveAll(config.Data+"/supervisor")))

	config.Supervisor.Storage = storage.Config{}
	p, a = start(t, config)
	if calls := a.verdict(t, "s").Calls; calls != events+1 {
		t.Errorf("with an empty disk: %d calls", calls)
	}
	snapshotStore.JS = p.Fleet.JS
	snapshots, err := snapshotStore.List(t.Context())
	must(t, err)
	objects, err := snapshotStore.JS.ObjectStore(t.Context(), storage.SnapshotBucket)
	must(t, err)
	for _, at := range snapshots {
		_, err := objects.PutString(t.Context(), snapshotStore.Name(at), "damaged beyond any use")
		must(t, err)
	}
	must(t, errors.Join(p.Close(), os.RemoveAll(config.Data+"/supervisor")))
	if got := startError(t, config); !strings.Contains(got, "cannot be rebuilt") || !strings.Contains(got, "not a snapshot") {
		t.Errorf("with no sound state: %s", got)
	}
}

func TestRetentionByAge(t *testing.T) {
	t.Parallel()
	config := configIn(t)
	config.Supervisor.Storage = storage.Config{Partitions: 1, KeepLog: 300 * time.Millisecond, KeepOutputs: time.Second}
	p, a := start(t, config)
	a.expect(t, schemas.Pass, "s", call("send_email", `{}`))
	a.expect(t, schemas.Pass, "s", call("send_email", `{}`))
	eventually(t, "only the message at the snapshot is left, and no outcome", func() bool {
		_, log, _ := journal.Inspect(t.Context(), p.Fleet.JS, "PROVISO_LOG_0")
		_, out, _ := journal.Inspect(t.Context(), p.Fleet.JS, "PROVISO_OUT_0")
		return log.State.Msgs == 1 && out.State.Msgs == 0 && out.State.LastSeq > 0
	})
	a.expect(t, schemas.Block, "s", call("send_email", `{}`))
}

// selfSigned writes a certificate that serves as authority, server and client.
func selfSigned(t *testing.T) (cert, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}}, IsCA: true, BasicConstraintsValid: true}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return writeFile(t, t.TempDir()+"/cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))),
		writeFile(t, t.TempDir()+"/key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})))
}

func TestFullLogPushesBackOverMutualTLS(t *testing.T) {
	t.Parallel()
	cert, key := selfSigned(t)
	folder, natsAddress, address := t.TempDir(), freeAddress(), freeAddress()
	newProcess(t, "nats-server", "-c", writeFile(t, folder+"/nats.conf", fmt.Sprintf(
		"listen: %q\njetstream {store_dir: %q}\nauthorization {token: opensesame}\ntls {cert_file: %[3]q, ca_file: %[3]q, key_file: %q, verify: true}",
		natsAddress, folder, cert, key))).start()
	connection := journal.Connection{URL: "tls://opensesame@" + natsAddress, CA: cert, Cert: cert, Key: key}
	flags := []string{"--nats", connection.URL, "--nats-ca", cert, "--nats-cert", cert, "--nats-key", key}
	newProcess(t, "ingest", append(flags, "--listen", address)...).start()
	supervisor := newProcess(t, "supervisor", append(flags, "--data", t.TempDir(), "--partitions", "1", "--log-mib", "1")...).start()
	a := api{url: "http://" + address}
	eventually(t, "the supervisor has made the log", func() bool { return strings.Contains(supervisor.output(), "joined the fleet") })
	eventually(t, "ingest listens", func() bool {
		status, _ := a.do("GET", "/healthz", "")
		return status == 200
	})
	if status, reply := a.do("GET", "/readyz", ""); status != 503 {
		t.Errorf("with no library: %d %s", status, reply)
	}
	eventually(t, "the first library is pushed", func() bool {
		_, err := proviso(t, "library", "push", writeFile(t, folder+"/library.yaml", rules), "--server", a.url)
		return err == nil
	})
	supervisor.stop(syscall.SIGTERM)

	for name, bad := range map[string]journal.Connection{
		"no token": {URL: "tls://" + natsAddress, CA: cert, Cert: cert, Key: key}, "no certificate": {URL: connection.URL, CA: cert},
	} {
		if _, err := bad.Connect(name); err == nil {
			t.Errorf("connected with %s", name)
		}
	}
	conn, err := connection.Connect("test")
	must(t, err)
	defer conn.Close()
	client, err := fleet.New(conn)
	must(t, err)
	defer client.Close()
	_, err = client.JS.Publish(t.Context(), journal.Subject(0), []byte("not a record"), jetstream.WithRetryAttempts(0))
	must(t, err)
	large, stored := call("ping", `{"x":"`+strings.Repeat("a", 100_000)+`"}`), int64(0)
	for ; err == nil; stored++ {
		err = client.Log.Append(t.Context(), journal.Record{Kind: journal.Gate, Key: "s", Body: []byte(event("s", large))})
	}
	if status, reply := a.do("POST", "/v1/events", event("s", large)); !errors.Is(err, journal.ErrFull) || status != 503 || !strings.Contains(reply, "full") {
		t.Fatalf("%v; %d %s", err, status, reply)
	}
	supervisor.start()
	a.expect(t, schemas.Pass, "s", large)
	statuses, err := client.Status(t.Context())
	if calls := a.verdict(t, "s").Calls; err != nil || calls != stored || statuses[0].SetAside != 1 {
		t.Errorf("%d calls, want %d; %+v, %v", calls, stored, statuses, err)
	}
}
