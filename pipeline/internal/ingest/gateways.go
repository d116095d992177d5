package ingest

import (
	"context"
	"encoding/json"
	"net/http"
	"strconv"
	"sync"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/monitor/analysis"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/proxynotes"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	mostProfileTools = 10_000
	mostKnownTools   = 100_000
)

// profile is the reply of POST /v1/profile.
type profile struct {
	Tenant      string   `json:"tenant,omitempty"`
	Caller      string   `json:"caller"`
	Anonymous   bool     `json:"anonymous"`
	ReadsOutput bool     `json:"reads_output"`
	Uncallable  []string `json:"uncallable"`
	// Agent is the only name under which the token may speak, if it has one.
	Agent       string   `json:"agent,omitempty"`
	NamedTools  []string `json:"named_tools,omitempty"`
	NamedAgents []string `json:"named_agents,omitempty"`
	// Blind has a sentence for each contract that the way which was asked about cannot enforce.
	Blind []string `json:"blind,omitempty"`
	// Semantics is the number in force in every partition. It says which fields an event may have.
	Semantics int `json:"semantics"`
}

// reach keeps what the analysis has found about the library in force.
type reach struct {
	mu          sync.Mutex
	library     *monitor.Library
	readsOutput bool
	uncallable  map[[2]string]bool
}

// profile tells a proxy or a gateway what the library in force means for its caller.
func (a *API) profile(ctx context.Context, r *http.Request) (any, error) {
	var question struct {
		Agent string      `json:"agent"`
		Tools []string    `json:"tools"`
		Way   schemas.Way `json:"way"`
	}
	if err := readJSON(r, &question); err != nil {
		return nil, err
	}
	if len(question.Tools) > mostProfileTools {
		return nil, journal.Reject(http.StatusBadRequest, "tools", "ask about at most %d tools at once", mostProfileTools)
	}

	revisions, err := a.fleet.Catalog.Revisions(ctx)
	if err != nil {
		return nil, err
	}
	library, err := a.fleet.Catalog.Library(ctx, revisions.Current().Library)
	if err != nil {
		return nil, err
	}

	by := access.From(ctx)
	if by.Agent != "" {
		question.Agent = by.Agent
	}
	reply := profile{Tenant: by.Tenant, Caller: by.Name, Anonymous: by.Name == "local" && by.Role == access.Operator, Uncallable: []string{}}
	reply.Semantics, err = a.fleet.Log.Semantics(ctx)
	if err != nil {
		return nil, err
	}
	reply.Agent = by.Agent
	if question.Way != "" {
		reply.Blind = blindSpots(library, question.Way)
	}
	reply.NamedTools, reply.NamedAgents = analysis.Names(library)
	reply.ReadsOutput, _ = a.reach.of(library, "", "")
	for _, tool := range question.Tools {
		if ctx.Err() != nil {
			break // A tool that is listed is still gated.
		}
		if _, uncallable := a.reach.of(library, question.Agent, tool); uncallable {
			reply.Uncallable = append(reply.Uncallable, tool)
		}
	}
	return reply, nil
}

func blindSpots(library *monitor.Library, way schemas.Way) (sentences []string) {
	for _, warning := range analysis.Check(library, analysis.Options{PitfallsOnly: true, Way: way}).Warnings {
		if warning.Kind == "way" {
			sentences = append(sentences, warning.Message)
		}
	}
	return sentences
}

func (r *reach) of(library *monitor.Library, agent, tool string) (readsOutput, uncallable bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.library != library || len(r.uncallable) > mostKnownTools {
		r.library, r.readsOutput, r.uncallable = library, analysis.ReadsOutput(library), map[[2]string]bool{}
	}

	uncallable, known := r.uncallable[[2]string{agent, tool}]
	if !known && tool != "" && len(tool)+len(agent) <= 1024 {
		uncallable = analysis.Uncallable(library, agent, tool)
		r.uncallable[[2]string{agent, tool}] = uncallable
	}
	return r.readsOutput, uncallable
}

func (a *API) readNotes(ctx context.Context, r *http.Request) (any, error) {
	var page proxynotes.Page
	var err error
	switch after := r.URL.Query().Get("after"); after {
	case "":
		page, err = a.notes.Last(ctx, a.fleet.JS, caller(ctx).Tenant, r.PathValue("id"))
	default:
		position, invalid := strconv.ParseUint(after, 10, 63)
		if invalid != nil {
			return nil, journal.Reject(http.StatusBadRequest, "after", "after must be 0, or the position that an earlier reply gave")
		}
		page, err = a.notes.Read(ctx, a.fleet.JS, caller(ctx).Tenant, r.PathValue("id"), position)
	}

	entries := make([]json.RawMessage, len(page.Entries))
	for i, entry := range page.Entries {
		entries[i] = entry
	}
	return map[string]any{"entries": entries, "position": page.Position, "more": page.More}, err
}

func (a *API) appendNote(ctx context.Context, r *http.Request) (any, error) {
	entry, err := readBody(r)
	if err != nil {
		return nil, err
	}
	if !json.Valid(entry) || entry[0] != '{' {
		return nil, journal.Reject(http.StatusBadRequest, "", "a note is one JSON object")
	}
	return struct{}{}, a.notes.Append(ctx, a.fleet.JS, caller(ctx).Tenant, r.PathValue("id"), entry)
}
