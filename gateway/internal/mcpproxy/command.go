package mcpproxy

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// exitTime is how long a server gets after its input closes, and again after SIGTERM.
const exitTime = 2 * time.Second

type command struct {
	args   []string
	env    []string
	stderr io.Writer

	writing   sync.Mutex
	stdin     io.WriteCloser
	terminate context.CancelFunc
	exited    chan struct{}
}

// Command is a server that speaks on its standard input and output. It gets
// the proxy's environment, less Proviso's own variables and so its token.
func Command(args []string, stderr io.Writer) Upstream { return &command{args: args, stderr: stderr} }

func (c *command) another() Upstream { return &command{args: c.args, env: c.env, stderr: c.stderr} }

func (c *command) start(receive func([]byte)) (<-chan error, error) {
	ctx, terminate := context.WithCancel(context.Background())
	process := exec.CommandContext(ctx, c.args[0], c.args[1:]...)
	process.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "PROVISO_") })
	process.Env = append(process.Env, c.env...)
	process.Cancel = func() error { return process.Process.Signal(syscall.SIGTERM) }
	process.WaitDelay = exitTime
	output, sink := io.Pipe()
	process.Stdout, process.Stderr = sink, c.stderr
	stdin, err := process.StdinPipe()
	if err == nil {
		err = process.Start()
	}
	if err != nil {
		terminate()
		return nil, fmt.Errorf("start the MCP server: %w", err)
	}
	c.stdin, c.terminate, c.exited = stdin, terminate, make(chan struct{})
	go func() {
		sink.CloseWithError(process.Wait())
		close(c.exited)
	}()
	gone := make(chan error, 1)
	go func() {
		err := readLines(output, receive)
		output.Close()
		if err != nil {
			err = fmt.Errorf("the MCP server %s: %w", c.args[0], err)
		}
		gone <- err
	}()
	return gone, nil
}

func (c *command) send(m *message, _ *exchange) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_, err := c.stdin.Write(slices.Concat(m.line, []byte("\n")))
	return err
}

func (c *command) stop() {
	c.stdin.Close()
	select {
	case <-c.exited:
	case <-time.After(exitTime):
	}
	c.terminate()
	<-c.exited
}
