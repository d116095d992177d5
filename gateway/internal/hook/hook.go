// Package hook answers the hooks of coding agents from the gate.
//
// A host runs the tool when a hook fails, times out or prints something that
// it cannot read, so every failure here becomes a refusal that it can.
package hook

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/meaning"
	"github.com/proviso-agents/proviso/schemas"
)

// phase is the point in an agent's work at which a hook runs.
type phase int

const (
	// ungated is any point at which nothing needs a decision.
	ungated phase = iota
	beforeTool
	afterTool
	// afterFailure follows a call that failed or was not run. No host can replace what the model reads of it.
	afterFailure
	beforePrompt
	beforeStop
	atEnd
)

// Step is one run of a hook, in the same terms for every host.
type Step struct {
	host  *Host
	input input
	// event is the host's name for the phase.
	event string
	phase phase

	session, user, cwd, project string
	depth                       int

	tool, callID string
	args         map[string]any
	// result is nil if it was not captured. failure is the text of a call that failed.
	result  any
	failure string
	// flag is what the host says of a result that is no failure.
	flag meaning.Flag
	// viaMCP says that the tool is an MCP server's, though its name does not.
	viaMCP bool
	// text is the user's prompt or the model's last message, and nil if it was not given.
	text *string
	// stoppedBefore says that a hook has already kept the agent from stopping in this turn.
	stoppedBefore bool

	// Warning is set by Answer if the user should know that something goes unchecked.
	Warning string
}

// verdict is what a host is told. The zero value is no objection.
type verdict struct {
	// refusal is set if the event may not go ahead as it is. redacted is then the content that may, if there is any.
	refusal  string
	redacted any
	// prompt is for the model, and warning for the user.
	prompt, warning string
}

// Answer gates the step, and returns what to print.
func (s *Step) Answer(ctx context.Context, options client.Options) any {
	if s.phase == ungated {
		return s.host.write(s, verdict{})
	}
	if s.session == "" {
		return s.Failure(errors.New("the hook's input names no session"))
	}

	if options.User == "" {
		options.User = s.user
	}
	gate, err := gating.NewGate(options)
	if err != nil {
		return s.Failure(err)
	}
	caller, err := gate.Caller("", "", s.depth)
	if err != nil {
		return s.Failure(err)
	}

	v, err := s.decide(ctx, caller)
	if err != nil {
		return s.Failure(err)
	}
	return s.host.write(s, v)
}

// Failure refuses the step because it could not be checked.
func (s *Step) Failure(cause error) any {
	if s.phase == beforeStop && s.stoppedBefore {
		// The agent has been told once, and cannot mend the gate by carrying on.
		return s.host.write(s, verdict{warning: "Proviso could not check what the agent still owes: " + cause.Error()})
	}
	return s.host.write(s, verdict{refusal: "Refused, because Proviso could not check it: " + cause.Error()})
}

func (s *Step) decide(ctx context.Context, caller *gating.Caller) (verdict, error) {
	session := caller.SessionBy(schemas.ByHook, s.session)
	switch s.phase {
	case beforeTool:
		if s.tool == "" || s.args == nil {
			return verdict{}, errors.New("the hook's input needs the tool's name, and arguments that are an object")
		}
		var asking sync.WaitGroup
		asking.Go(func() { session.Profile(ctx) })
		err := s.setFolders(ctx, caller, session)
		asking.Wait()
		if err != nil {
			return verdict{}, err
		}
		return s.decideCall(ctx, session), nil
	case afterTool, afterFailure:
		return s.decideReturn(ctx, session, s.parts(ctx, session), s.returnEvent()), nil
	case beforePrompt:
		// Only here is cwd surely not the model's choice.
		if err := s.findProject(ctx, caller); err != nil {
			return verdict{}, err
		}
		return s.decidePrompt(ctx, session), nil
	case beforeStop:
		return s.decideStop(ctx, session)
	}

	// Partial, because a resumed conversation goes on under the same id.
	_, _ = session.Gate(ctx, schemas.Event{Kind: schemas.End, Partial: true}) // Nothing is left to refuse.
	return verdict{}, nil
}

func judge(ctx context.Context, session *gating.Session, ev schemas.Event) verdict {
	decision, _ := session.Gate(ctx, ev)
	return verdictOf(decision)
}

func verdictOf(decision schemas.Decision) verdict {
	if decision.Action == schemas.Pass {
		return verdict{prompt: decision.Message}
	}
	redacted, _ := gating.Redacted(decision)
	return verdict{refusal: decision.Message, redacted: redacted}
}

func (s *Step) parts(ctx context.Context, session *gating.Session) []meaning.Call {
	return session.Caller().Open(ctx, meaning.Call{Tool: s.tool, Args: s.args})
}

// decideCall gates each call that the step's call stands for.
func (s *Step) decideCall(ctx context.Context, session *gating.Session) verdict {
	parts := s.parts(ctx, session)
	for i, part := range parts {
		v := verdict{refusal: "Refused."}
		if part.Tool != schemas.UnknownTool {
			v = judge(ctx, session, s.identified(part.Event(""), i))
		}
		if v.refusal == "" {
			continue
		}
		if part.Cause != "" {
			v.refusal += " A part of the call is unknown: " + part.Cause + "."
		}
		s.decideReturn(ctx, session, parts[:i], schemas.Event{Kind: schemas.Return, Error: "the call was not run"})
		return v
	}
	return verdict{warning: s.Warning} // A return's decision repeats the call's prompt, when it is due.
}

// decideReturn gives one result to each part of a call. Two different objections withhold all of it.
func (s *Step) decideReturn(ctx context.Context, session *gating.Session, parts []meaning.Call, ev schemas.Event) (overall verdict) {
	for i, part := range parts {
		ev.Tool = part.Tool
		switch v := judge(ctx, session, s.identified(ev, i)); {
		case overall.refusal == "":
			overall = v
		case v.refusal != "" && v.refusal != overall.refusal:
			overall = verdict{refusal: "The result was withheld."}
		}
	}
	return overall
}

// identified gives ids to the event of one part of the step's call.
func (s *Step) identified(ev schemas.Event, part int) schemas.Event {
	// Where the host gives no id, a return finds its call by the arguments.
	ev.CallID = cmp.Or(s.callID, fingerprint(s.tool, s.args))
	if part > 0 {
		ev.CallID += "#" + strconv.Itoa(part)
	}
	if s.callID != "" {
		// A deferred call fires its hooks again, and then counts once.
		ev.ID = fmt.Sprintf("%s:%s:%s", ev.CallID, ev.Kind, fingerprint(s.tool, s.args, s.result, s.failure))
	}
	return ev
}

func fingerprint(values ...any) string {
	return fmt.Sprintf("%.8x", sha256.Sum256(gating.Encode(values)))
}

// decidePrompt gates each speaker's part of a prompt. A sub-agent's prompt was written by a model.
func (s *Step) decidePrompt(ctx context.Context, session *gating.Session) (overall verdict) {
	if s.text == nil && s.depth > 0 {
		return judge(ctx, session, schemas.Event{Kind: schemas.Return, Tool: schemas.RelayedTool, CallID: rand.Text()})
	}
	if s.text == nil {
		return judge(ctx, session, schemas.Event{Kind: schemas.Input, Partial: true})
	}

	var shown []string
	redacted := false
	for _, ev := range (meaning.Turn{Text: *s.text, InBranch: s.depth > 0}).Read().Events() {
		text := ev.Text
		if ev.Kind == schemas.Return {
			text, ev.CallID = gating.Text(ev.Result), rand.Text()
		}
		v := judge(ctx, session, ev)
		switch {
		case v.redacted != nil:
			text, redacted = gating.Text(v.redacted), true
		case v.refusal != "":
			return v
		}
		shown, overall.prompt = append(shown, text), cmp.Or(v.prompt, overall.prompt)
	}
	if redacted {
		text := strings.Join(shown, "\n")
		return verdict{refusal: text, redacted: text}
	}
	return overall
}

// decideStop ends a turn, not the session.
func (s *Step) decideStop(ctx context.Context, session *gating.Session) (verdict, error) {
	var reasons []string
	if s.text != nil && *s.text != "" {
		decision, err := session.Gate(ctx, schemas.Event{Kind: schemas.Output, Text: *s.text})
		switch v := verdictOf(decision); {
		case err != nil:
			return verdict{}, err
		case v.redacted != nil:
			reasons = append(reasons, meaning.RedactionOpening+" Say only this in its place: "+v.refusal)
		case v.refusal != "":
			reasons = append(reasons, v.refusal)
		}
	}

	owed, err := session.Owed(ctx)
	for _, obligation := range owed {
		if !obligation.Shadow {
			reasons = append(reasons, obligation.Prompt)
		}
	}
	return verdict{refusal: strings.Join(reasons, "\n")}, err
}

// setFolders sets the context keys cwd and project. An agent's token may set each only if the library says so.
func (s *Step) setFolders(ctx context.Context, caller *gating.Caller, session *gating.Session) error {
	if err := s.findProject(ctx, caller); err != nil {
		return err
	}
	folders := map[string]any{}
	for key, folder := range map[string]string{"cwd": s.cwd, "project": s.project} {
		if folder != "" {
			folders[key] = folder
		}
	}
	if len(folders) == 0 {
		return nil
	}

	if err := session.SetContext(ctx, folders); !gating.IsStatus(err, http.StatusForbidden) {
		return err
	}
	for key, folder := range folders {
		err := session.SetContext(ctx, map[string]any{key: folder})
		switch forbidden := gating.IsStatus(err, http.StatusForbidden); {
		case forbidden && key == "cwd":
			s.Warning = "Proviso was not told the working folder, so rules on paths may miss a call. Add agent_context: [cwd, project] to the library."
		case !forbidden && err != nil:
			return err
		}
	}
	return nil
}

func (s *Step) findProject(ctx context.Context, caller *gating.Caller) (err error) {
	if s.project == "" && s.cwd != "" {
		s.project, err = s.firstFolder(ctx, caller)
	}
	return err
}

// firstFolder returns the cwd of the session's first prompt or call, for a host that does not name the folder that it was started in.
func (s *Step) firstFolder(ctx context.Context, caller *gating.Caller) (string, error) {
	type note struct {
		Version int    `json:"version"`
		Project string `json:"project"`
	}
	noteList := "project-" + fingerprint(s.session)
	page, err := gating.ReadNotes[note](ctx, caller, noteList+"?after=0")
	switch {
	case gating.IsStatus(err, http.StatusNotFound): // The gate is of a release that keeps no notes.
		return "", nil
	case err != nil:
		return "", err
	case len(page.Entries) > 0:
		return page.Entries[0].Project, nil
	}
	return s.cwd, caller.AppendNote(ctx, noteList, note{1, s.cwd})
}
