package suite

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// recording keeps the sessions of a run, in the order they were played.
type recording []session

type session struct {
	library   *monitor.Library
	events    []schemas.Event
	decisions []schemas.Decision
}

func (r *recording) add(library *monitor.Library, events []schemas.Event, decisions []schemas.Decision) {
	*r = append(*r, session{library, events, decisions})
}

// save writes N.yaml for each library, and N.jsonl with its sessions, each named by its place in the run.
func (r recording) save(dir string) error {
	var libraries []*monitor.Library
	traces := map[*monitor.Library]*bytes.Buffer{}
	for i, s := range r {
		if traces[s.library] == nil {
			libraries, traces[s.library] = append(libraries, s.library), new(bytes.Buffer)
		}
		for _, ev := range s.events {
			ev.Session = fmt.Sprint("run-", i+1)
			if err := json.NewEncoder(traces[s.library]).Encode(ev); err != nil {
				return err
			}
		}
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for i, library := range libraries {
		name := filepath.Join(dir, fmt.Sprint(i+1))
		if err := errors.Join(os.WriteFile(name+".yaml", library.Source(), 0o644), os.WriteFile(name+".jsonl", traces[library].Bytes(), 0o644)); err != nil {
			return err
		}
	}
	return nil
}
