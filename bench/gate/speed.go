//go:build unix

package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
)

const (
	lowRate      = 500
	highRate     = 10_000
	inFlight     = 64
	liveSessions = 1000
)

type speedOptions struct {
	each       time.Duration
	only       string
	partitions int
	library    *monitor.Library
}

type setup struct {
	name       string
	replicas   int
	syncAlways bool
}

type figures struct {
	low, high latencies
	lone      time.Duration
	perSecond float64
	// cpu is what the whole process spends on each request at that rate, NATS and the callers included.
	cpu time.Duration
}

func (o *speedOptions) run(ctx context.Context, folder string) (err error) {
	if o.library, err = monitor.Parse("bench", append(librarySource(), extraContracts...)); err != nil {
		return err
	}
	fmt.Printf("%d contracts, %d sessions, %d partitions, %d CPUs. Latency in µs from the scheduled start.\n\n",
		len(o.library.Contracts()), liveSessions, o.partitions, runtime.NumCPU())
	fmt.Printf("| JetStream | Path | p50 back to back | p50 at %d/s | p99 | p50 at %d/s | p99 | A second, %d in flight | CPU for each | p50 ÷ bare | Rate ÷ bare |\n", lowRate, highRate, inFlight)
	fmt.Println("|---|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|")
	for _, s := range []setup{{"periodic fsync", 1, false}, {"fsync every write", 1, true}, {"three replicas", 3, false}} {
		r := &rig{replicas: s.replicas}
		if r.folder, err = os.MkdirTemp(folder, ""); err == nil {
			err = o.measureSetup(ctx, r, s)
		}
		if r.close(); err != nil {
			return fmt.Errorf("%s: %w", s.name, err)
		}
	}
	return nil
}

func (o *speedOptions) measureSetup(ctx context.Context, r *rig, s setup) error {
	paths := []struct {
		name  string
		start func(context.Context, *rig, *traffic) (request, error)
	}{
		{"bare round trip", func(ctx context.Context, r *rig, _ *traffic) (request, error) { return r.bare(ctx) }},
		{"gate over NATS", o.gateOverNATS}, {"gate over HTTP", o.gateOverHTTP}, {"Go client over HTTP", o.goClient},
		{"a user's budget, NATS", o.sharing("refund")}, {"one hot key, NATS", o.sharing("purge")}, {"`proviso up`, HTTP", o.up},
	}
	if !s.syncAlways {
		paths = paths[:len(paths)-1]
	}
	var bare figures
	t := &traffic{sessions: liveSessions}
	for i, path := range paths {
		if !strings.Contains(s.name+" "+path.name, o.only) {
			continue
		}
		if r.url == "" {
			if err := r.startNATS(s.syncAlways); err != nil {
				return err
			}
		}
		// Each path has the machine to itself.
		part := &rig{folder: r.folder, url: r.url, replicas: r.replicas}
		do, err := path.start(ctx, part, t)
		var f figures
		if err == nil {
			f, err = o.measure(ctx, do)
		}
		if part.close(); err != nil {
			return fmt.Errorf("%s: %w", path.name, err)
		}
		ratios := " | "
		if i == 0 {
			bare = f
		} else if bare.perSecond > 0 {
			ratios = fmt.Sprintf("%.2f | %.2f", float64(f.low.p50)/float64(bare.low.p50), f.perSecond/bare.perSecond)
		}
		fmt.Printf("| %s | %s | %d | %s | %s | %.0f | %.1f | %s |\n", s.name, path.name,
			f.lone.Microseconds(), f.low, f.high, f.perSecond, f.cpu.Seconds()*1e6, ratios)
	}
	if sent, refused := t.sent.Load(), t.refused.Load(); sent > 10*liveSessions && (refused == 0 || refused > sent/5) {
		return fmt.Errorf("%d of %d events were refused, so this is not the workload that was meant", refused, sent)
	}
	return nil
}

func (o *speedOptions) measure(ctx context.Context, do request) (f figures, err error) {
	if err := patiently(ctx, do); err != nil {
		return f, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute+20*o.each)
	defer cancel()
	if _, err = saturate(ctx, do, inFlight, after(o.each/3)); err != nil {
		return f, err
	}
	if f.lone, err = backToBack(ctx, do, o.each/3); err != nil {
		return f, err
	}
	if f.low, err = openLoop(ctx, do, lowRate, o.each); err != nil {
		return f, err
	}
	start, used := time.Now(), cpuTime()
	f.perSecond, err = saturate(ctx, do, inFlight, after(o.each))
	f.cpu = (cpuTime() - used) / time.Duration(max(1, f.perSecond*time.Since(start).Seconds()))
	if err == nil && f.perSecond > highRate {
		f.high, err = openLoop(ctx, do, highRate, o.each)
	}
	return f, err
}

func (o *speedOptions) gateOverNATS(_ context.Context, r *rig, t *traffic) (request, error) {
	library := r.folder + "/library.yaml"
	if err := os.WriteFile(library, o.library.Source(), 0o600); err != nil {
		return nil, err
	}
	r.background(func(ctx context.Context) error {
		return pipeline.RunSupervisor(ctx, "--nats", r.url, "--data", r.folder+"/supervisor", "--library", library,
			"--partitions", strconv.Itoa(o.partitions), "--log-level=warn")
	})
	log, err := r.writer()
	return t.overNATS(log), err
}

// behindIngest starts a supervisor, and an ingest that asks for a token.
func (o *speedOptions) behindIngest(ctx context.Context, r *rig, t *traffic) (url, token string, err error) {
	if _, err := o.gateOverNATS(ctx, r, t); err != nil {
		return "", "", err
	}
	var printed strings.Builder
	tokens, create := filepath.Join(r.folder, fmt.Sprint("tokens-", t.sent.Load())), pipeline.Command("token")
	create.SetOut(&printed)
	create.SetArgs([]string{"create", "bench", "--role", "agent", "--tokens", tokens})
	if err := create.ExecuteContext(ctx); err != nil {
		return "", "", err
	}
	url, err = r.ingest("--tokens", tokens, "--rate-limit", "1000000")
	return url, strings.TrimSpace(printed.String()), err
}

func (o *speedOptions) gateOverHTTP(ctx context.Context, r *rig, t *traffic) (request, error) {
	url, token, err := o.behindIngest(ctx, r, t)
	return t.overHTTP(url, token), err
}

func (o *speedOptions) goClient(ctx context.Context, r *rig, t *traffic) (request, error) {
	url, token, err := o.behindIngest(ctx, r, t)
	if err != nil {
		return nil, err
	}
	return t.overClient(url, token)
}

// sharing calls a tool that a contract across sessions counts.
func (o *speedOptions) sharing(tool string) func(context.Context, *rig, *traffic) (request, error) {
	return func(ctx context.Context, r *rig, t *traffic) (request, error) {
		if _, err := o.gateOverNATS(ctx, r, t); err != nil {
			return nil, err
		}
		log, err := r.writer()
		var sent atomic.Int64
		return func(ctx context.Context) error {
			session, body := sharedCall(tool, int(sent.Add(1)), liveSessions)
			return mustPass(log.Ask(ctx, journal.Record{Kind: journal.Gate, Key: session, Body: body}))
		}, err
	}
}

func mustPass(answer journal.Answer, err error) error {
	if err == nil && !bytes.Contains(answer.Body, []byte(`"action":"pass"`)) {
		return fmt.Errorf("the gate answered %d %.300s", answer.Status, answer.Body)
	}
	return err
}

func (o *speedOptions) up(ctx context.Context, r *rig, _ *traffic) (request, error) {
	running, err := pipeline.Start(ctx, pipeline.Config{
		Source: o.library, Data: r.folder + "/up", Listen: "127.0.0.1:0", Flags: []string{"--partitions", strconv.Itoa(o.partitions)},
	})
	if err != nil {
		return nil, err
	}
	r.background(running.Wait)
	return (&traffic{sessions: liveSessions}).overHTTP(running.URL, ""), nil
}
