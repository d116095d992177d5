//go:build unix

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
)

// crowd is one supervisor process, with its default settings, and the sessions opened on it.
type crowd struct {
	*rig
	log     *journal.Writer
	api     string
	process *exec.Cmd
	opened  int
	// users gives each session a user, and a call that spends of that user's budget.
	users bool
}

func measureSessions(ctx context.Context, folder string, count int, users bool) (err error) {
	c := &crowd{rig: &rig{folder: folder, replicas: 1}, users: users}
	defer c.close()
	if err := errors.Join(c.startNATS(false), os.WriteFile(folder+"/library.yaml", append(librarySource(), extraContracts...), 0o600)); err != nil {
		return err
	}
	if c.log, err = c.writer(); err != nil {
		return err
	}
	if c.api, err = c.ingest("--gate-timeout=100ms"); err != nil {
		return err
	}
	c.later(c.kill)
	if _, err := c.restart(ctx); err != nil {
		return err
	}
	fmt.Println("| Open sessions | Opened a second | Peak memory, MiB | Cold decision p50, µs | Restart after kill -9 under load, s | With no tail, s | Takeover with an empty disk, s | Longest wait with a standby, s |")
	fmt.Println("|--:|--:|--:|--:|--:|--:|--:|--:|")
	for _, size := range []int{count / 100, count / 10, count} {
		if err := c.grow(ctx, size); err != nil {
			return err
		}
	}
	return nil
}

// step sends one event of a session.
func (c *crowd) step(ctx context.Context, who, step int) error {
	const everyone = 1 << 30
	session, body := workloadEvent(step*everyone+who, everyone)
	if c.users && step == 1 {
		_, body = sharedCall("refund", who, everyone)
		body = bytes.Replace(bytes.Replace(body, []byte("refund-"), []byte("session-"), 1), []byte(`"id":"e`), []byte(`"id":"r`), 1)
	}
	answer, err := c.log.Ask(ctx, journal.Record{Kind: journal.Gate, Key: session, Body: body})
	if err != nil {
		return err
	}
	return answer.Err()
}

// grow opens sessions up to size, each with a call and its return, and prints a row.
func (c *crowd) grow(ctx context.Context, size int) error {
	var next atomic.Int64
	next.Store(int64(c.opened))
	rate, err := saturate(ctx, func(ctx context.Context) error {
		if who := int(next.Add(1) - 1); who < size {
			return errors.Join(c.step(ctx, who, 0), c.step(ctx, who, 1))
		}
		return nil
	}, 512, func() bool { return next.Load() >= int64(size) })
	if err != nil {
		return err
	}
	c.opened = size
	peak, err := c.peakMiB()
	if err != nil {
		return err
	}
	c.kill()
	restart, err := c.restart(ctx)
	if err != nil {
		return err
	}
	const stride = 7919 // A prime, so that the sessions are spread and none comes twice.
	coldCall := func(ctx context.Context) error { return c.step(ctx, int(next.Add(1))*stride%size, 2) }
	cold, err := openLoop(ctx, coldCall, lowRate, 2*time.Second)
	if err != nil {
		return err
	}
	time.Sleep(3 * time.Second) // Time for a checkpoint at the end of the log.
	c.kill()
	rested, err := c.restart(ctx)
	if err != nil {
		return err
	}
	takeover, err := c.takeOver(ctx)
	if err != nil {
		return err
	}
	pause, err := c.failOver(ctx, coldCall)
	if err == nil {
		fmt.Printf("| %d | %.0f | %d | %d | %.2f | %.2f | %.2f | %.2f |\n", size, rate, peak, cold.p50.Microseconds(),
			restart.Seconds(), rested.Seconds(), takeover.Seconds(), pause.Seconds())
	}
	return err
}

// takeOver keeps the supervisor's name, so that the time is that of the restore and not of the lease.
func (c *crowd) takeOver(ctx context.Context) (time.Duration, error) {
	c.kill()
	checkpoints, err := filepath.Glob(c.folder + "/data/partition-*")
	for _, checkpoint := range checkpoints {
		err = errors.Join(err, os.RemoveAll(checkpoint))
	}
	if err != nil {
		return 0, err
	}
	return c.restart(ctx)
}

func (c *crowd) kill() { stop(c.process, os.Kill) }

func (c *crowd) startSupervisor(data string) (*exec.Cmd, error) {
	return startSelf("supervisor", "--nats", c.url, "--library", c.folder+"/library.yaml", "--data", filepath.Join(c.folder, data))
}

// failOver has a second supervisor take its share, kills it under load, and returns the longest that an event waited.
func (c *crowd) failOver(ctx context.Context, load request) (time.Duration, error) {
	second, err := c.startSupervisor(fmt.Sprint("second-", c.opened))
	if err != nil {
		return 0, err
	}
	defer stop(second, os.Kill)
	if err := patiently(ctx, func(ctx context.Context) error { return c.ready(ctx, 2) }); err != nil {
		return 0, err
	}

	const length = 8 * time.Second // The lease ends within it.
	time.AfterFunc(length/4, func() { _ = second.Process.Kill() })
	took, err := openLoop(ctx, load, lowRate, length)
	return took.longest, err
}

// restart returns how long it takes until every partition has caught up.
func (c *crowd) restart(ctx context.Context) (_ time.Duration, err error) {
	start := time.Now()
	if c.process, err = c.startSupervisor("data"); err != nil {
		return 0, err
	}
	err = patiently(ctx, func(ctx context.Context) error { return c.ready(ctx, 1) })
	return time.Since(start), err
}

// ready fails until every partition has an owner that has caught up, and a standby if so many supervisors can give it one.
func (c *crowd) ready(ctx context.Context, supervisors int) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.api+"/v1/status", nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var status struct {
		Partitions []struct {
			Owner, Standby string
			Lag, Sessions  int
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&status); err != nil {
		return err
	}

	sessions, caughtUp, owners := 0, true, map[string]bool{}
	for _, p := range status.Partitions {
		sessions, caughtUp = sessions+p.Sessions, caughtUp && p.Owner != "" && p.Lag == 0
		caughtUp, owners[p.Owner] = caughtUp && (supervisors == 1 || p.Standby != ""), true
	}
	if !caughtUp || len(owners) != supervisors || sessions != c.opened {
		return fmt.Errorf("the supervisor has %d of %d sessions, and is not ready", sessions, c.opened)
	}
	return nil
}

func (c *crowd) peakMiB() (int, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.process.Process.Pid))
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0, errors.Join(errors.New("peak memory can be read only on Linux"), err)
	}
	kib, err := strconv.Atoi(string(match[1]))
	return kib >> 10, err
}
