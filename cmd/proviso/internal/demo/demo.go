// Package demo plays scripted agents against a real pipeline, and prints what
// the pipeline answers.
package demo

import (
	"context"
	"embed"
	"errors"
	"io"
	"os"
	"time"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline"
)

//go:embed *.yaml
var libraries embed.FS

// Run starts a pipeline on a free port and in a temporary folder, plays the agents once, and cleans up.
func Run(ctx context.Context, out io.Writer) error {
	return withPipeline(ctx, "library.yaml", func(*pipeline.Config) {}, func(server string) error { return play(ctx, server, out) })
}

func withPipeline(ctx context.Context, name string, adjust func(*pipeline.Config), use func(server string) error) (err error) {
	library, err := monitor.Load(name, libraries.ReadFile)
	if err != nil {
		return err
	}
	data, err := os.MkdirTemp("", "proviso-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(data)) }()
	config := pipeline.Config{
		Source: library, Data: data, Listen: "127.0.0.1:0", Flags: []string{"--reorder-window=200ms"},
	}
	adjust(&config)
	running, err := pipeline.Start(ctx, config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, running.Close()) }()
	return use(running.URL)
}

// play runs each agent in a session named after it.
func play(ctx context.Context, server string, out io.Writer) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	timeline := &timeline{out: out, start: time.Now()}
	for _, script := range []struct {
		name, user string
		play       func(*agent, context.Context)
	}{
		{"support", "ann", (*agent).refundOrders},
		{"returns", "ann", (*agent).refundAgain},
		{"coder", "bo", (*agent).editCode},
		{"billing", "cy", (*agent).refundUnasked},
	} {
		agent, err := newAgent(server, script.name, script.user, script.name, timeline)
		if err != nil {
			return err
		}
		script.play(agent, ctx)
		agent.end(ctx)
		if agent.err != nil {
			return agent.err
		}
	}
	return nil
}
