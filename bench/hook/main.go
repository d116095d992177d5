// Command hook times one Claude Code hook, as a whole process, beside curl sending one event to the same gate.
//
//	go run ./bench/hook
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
)

const rounds = 200

func main() {
	slog.SetLogLoggerLevel(slog.LevelWarn)
	if err := run(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
}

func run(ctx context.Context) (err error) {
	folder, err := os.MkdirTemp("", "proviso-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()
	program := filepath.Join(folder, "proviso")
	if out, err := exec.Command("go", "build", "-o", program, "github.com/proviso-agents/proviso/cmd/proviso").CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	library, err := monitor.Parse("bench", []byte("include: [proviso:coding]"))
	if err != nil {
		return err
	}
	gate, err := pipeline.Start(ctx, pipeline.Config{Source: library, Data: filepath.Join(folder, "data"), Listen: "127.0.0.1:0"})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, gate.Close()) }()

	// They take turns, so that both meet the same machine.
	var hook, curl [rounds]time.Duration
	for i := 0; i < rounds && err == nil; i++ {
		const args = `{"command":"go test ./... | tail"}`
		input := fmt.Sprintf(`{"hook_event_name":"PreToolUse","session_id":"h","cwd":"/app","tool_name":"Bash","tool_use_id":"t%d","tool_input":%s}`, i, args)
		if hook[i], err = timed(input, "{}", program, "hook", "claude-code", "--server", gate.URL); err == nil {
			event := `{"session":"c","kind":"call","tool":"Bash","args":` + args + `}`
			curl[i], err = timed(event, `"action":"pass"`, "curl", "-s", "-d", "@-", gate.URL+"/v1/events")
		}
	}
	if err != nil {
		return err
	}
	slices.Sort(hook[:])
	slices.Sort(curl[:])
	fmt.Printf("| Hook p50, ms | curl p50, ms | ratio |\n|--:|--:|--:|\n| %.1f | %.1f | %.2f |\n",
		hook[rounds/2].Seconds()*1e3, curl[rounds/2].Seconds()*1e3, float64(hook[rounds/2])/float64(curl[rounds/2]))
	return nil
}

func timed(input, wanted, program string, args ...string) (time.Duration, error) {
	cmd := exec.Command(program, args...)
	cmd.Stdin, cmd.Env = strings.NewReader(input), append(os.Environ(), "CLAUDE_PROJECT_DIR=/app")
	began := time.Now()
	out, err := cmd.Output()
	if err == nil && !strings.Contains(string(out), wanted) {
		err = fmt.Errorf("%s printed %s", program, out)
	}
	return time.Since(began), err
}
