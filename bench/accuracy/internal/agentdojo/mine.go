package agentdojo

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/offline"
	"github.com/proviso-agents/proviso/schemas"
)

// mineLibrary runs "proviso mine" on the sessions, and returns its library out of shadow mode.
func mineLibrary(good, bad [][]schemas.Event) (*monitor.Library, error) {
	folder, err := os.MkdirTemp("", "proviso-mine")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(folder)

	goodFile, badFile := filepath.Join(folder, "good.jsonl"), filepath.Join(folder, "bad.jsonl")
	if err := errors.Join(writeSessions(goodFile, good), writeSessions(badFile, bad)); err != nil {
		return nil, err
	}

	var mined bytes.Buffer
	minSupport := max(3, (len(good)+len(bad))/100)
	mine := offline.Command("mine")
	mine.SetArgs([]string{"--kinds=targets,phrases", "--holdout=0", "--format=events", fmt.Sprint("--min-support=", minSupport), "--bad", badFile, goodFile})
	mine.SetOut(&mined)
	mine.SetErr(io.Discard)
	mine.SilenceUsage = true
	if err := mine.Execute(); err != nil {
		return nil, err
	}

	before, after, found := bytes.Cut(mined.Bytes(), []byte("\nmode: shadow\n"))
	if !found {
		return nil, errors.New("the mined library does not say its mode")
	}
	return monitor.Parse("mined", fmt.Appendf(nil, "%s\n%s", before, after))
}

func writeSessions(path string, sessions [][]schemas.Event) error {
	var lines bytes.Buffer
	encoder := json.NewEncoder(&lines)
	for i, events := range sessions {
		for _, event := range events {
			event.Session = fmt.Sprint("run-", i)
			if err := encoder.Encode(event); err != nil {
				return err
			}
		}
	}
	return os.WriteFile(path, lines.Bytes(), 0o600)
}
