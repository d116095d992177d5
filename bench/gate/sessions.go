//go:build unix

package main

import (
	"bytes"
	"context"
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

	"encoding/json"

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
	fmt.Println("| Open sessions | Opened a second | Peak memory, MiB | Cold decision p50, µs | Restart after kill -9 under load, s | With no tail, s | Takeover with an empty disk, s |")
	fmt.Println("|--:|--:|--:|--:|--:|--:|--:|")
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
	cold, err := openLoop(ctx, func(ctx context.Context) error { return c.step(ctx, int(next.Add(1))*stride%size, 2) }, lowRate, 2*time.Second)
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
	if err == nil {
		fmt.Printf("| %d | %.0f | %d | %d | %.2f | %.2f | %.2f |\n", size, rate, peak, cold.p50.Microseconds(), restart.Seconds(), rested.Seconds(), takeover.Seconds())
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

func (c *crowd) kill() {
	if c.process != nil {
		_ = c.process.Process.Kill() // It may have gone already.
		_ = c.process.Wait()
	}
}

// restart returns how long it takes until every partition has caught up.
func (c *crowd) restart(ctx context.Context) (time.Duration, error) {
	process := exec.Command(os.Args[0], "supervisor", "--nats", c.url, "--library", c.folder+"/library.yaml", "--data", c.folder+"/data")
	process.Env, process.Stderr = append([]string{"PROVISO_LOG_LEVEL=warn"}, os.Environ()...), os.Stderr
	start := time.Now()
	if err := process.Start(); err != nil {
		return 0, err
	}
	c.process = process
	err := patiently(ctx, c.ready)
	return time.Since(start), err
}

// ready fails until every partition has an owner that has caught up.
func (c *crowd) ready(ctx context.Context) error {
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
			Owner         string
			Lag, Sessions int
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&status); err != nil {
		return err
	}

	sessions, caughtUp := 0, len(status.Partitions) > 0
	for _, p := range status.Partitions {
		sessions, caughtUp = sessions+p.Sessions, caughtUp && p.Owner != "" && p.Lag == 0
	}
	if !caughtUp || sessions != c.opened {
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
