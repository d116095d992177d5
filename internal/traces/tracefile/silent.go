package tracefile

import (
	"slices"

	"github.com/proviso-agents/proviso/internal/traces/spans/fact"
)

// silentFiles finds the files that gave no event. One that only links the spans of a trace in another file has done its part.
type silentFiles struct {
	// gaveEvents says that the file under way has. Until then, traces holds those that it has spans of.
	gaveEvents bool
	traces     []fact.TraceID

	silent []silentFile
	// agents holds the traces that have a span of a call, a turn or a run.
	agents map[fact.TraceID]struct{}
}

type silentFile struct {
	name   string
	traces []fact.TraceID
}

// add takes a chunk, and the number of events that its conversations gave.
func (s *silentFiles) add(c *chunk, events int) {
	// A request that repeats an earlier one gives nothing new, and has been read all the same.
	s.gaveEvents = s.gaveEvents || events+len(c.items) > 0 || slices.ContainsFunc(c.conversations, func(log conversation) bool {
		return log.isRequest && len(log.reply) > 0
	})
	for _, batch := range c.batches {
		if slices.ContainsFunc(batch.Facts, func(f fact.Fact) bool { return f.GivesEvents() && !f.WeakSuspect }) {
			if s.agents == nil {
				s.agents = map[fact.TraceID]struct{}{}
			}
			s.gaveEvents, s.agents[batch.Trace] = true, struct{}{}
		} else if !s.gaveEvents {
			s.traces = append(s.traces, batch.Trace)
		}
	}
	if !c.last {
		return
	}
	if !s.gaveEvents {
		s.silent = append(s.silent, silentFile{c.file, s.traces})
	}
	s.gaveEvents, s.traces = false, nil
}

// with returns the silent files, and those of the places that are in other files.
func (s *silentFiles) with(places []Position) (all []Position) {
	named := map[string]bool{}
	for _, file := range s.silent {
		linksOthers := slices.ContainsFunc(file.traces, func(trace fact.TraceID) bool {
			_, found := s.agents[trace]
			return found
		})
		if !linksOthers {
			all, named[file.name] = append(all, Position{File: file.name}), true
		}
	}
	return append(all, slices.DeleteFunc(places, func(at Position) bool { return named[at.File] })...)
}
