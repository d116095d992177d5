package modelproxy

import (
	"encoding/json"
	"strconv"
)

// latestNoteVersion is the newest form of notes that this release knows. Version 2 only adds fields, so version 1 is read as it stands.
const latestNoteVersion = 2

// note is one entry of a session's notes at the gate: what one request added to the ledger.
// It holds digests in place of inputs and results, and none of what was withheld from the model.
type note struct {
	Version int `json:"version"`
	// ID lets a proxy pass over a note that it has already applied.
	ID string `json:"id"`
	// Prior is a note that was stored before this one. A reader who has not met it knows that notes are lost.
	Prior   string        `json:"prior,omitempty"`
	Texts   []*textFact   `json:"texts,omitempty"`
	Results []*resultFact `json:"results,omitempty"`
	Turns   []*turnFact   `json:"turns,omitempty"`
	// Passed holds the events of open calls that their conversation has moved past.
	Passed []string `json:"passed,omitempty"`
	// Echoes holds the marks of arguments, results and replies, four bytes each.
	Echoes []byte `json:"echoes,omitempty"`
	// OutOfTokens is set when an output has been refused for its tokens, or has passed again.
	OutOfTokens *bool `json:"out_of_tokens,omitempty"`
}

// verdict is what the gate made of a text or a result. It is applied again to every later request.
type verdict struct {
	// Replacement is what the model reads instead, in JSON. Withheld says that the replacement is an explanation.
	Replacement json.RawMessage `json:"replacement,omitempty"`
	Withheld    bool            `json:"withheld,omitempty"`
	Prompt      string          `json:"prompt,omitempty"`
}

// textFact is an input or a relayed text that has been gated.
type textFact struct {
	Text string `json:"text"`
	place
	verdict

	// turnsBefore counts the turns that the ledger had by then.
	turnsBefore int
}

// resultFact is a result that has been gated.
type resultFact struct {
	// Call is the digest of the call's id. Event is that of the released call that the result closed, if it closed one.
	Call    string `json:"call"`
	Event   string `json:"event,omitempty"`
	Content string `json:"content,omitempty"`
	Chain   string `json:"chain,omitempty"`
	// Interim marks a result that leaves its call open.
	Interim bool `json:"interim,omitempty"`
	verdict
}

// turnFact is a response that the agent was given.
type turnFact struct {
	Marks []string `json:"marks"`
	// Chain and After are those of the request's last entry. Response is the provider's id for it.
	Chain    string      `json:"chain,omitempty"`
	After    string      `json:"after,omitempty"`
	Response string      `json:"response,omitempty"`
	Calls    []*callFact `json:"calls,omitempty"`

	// Said is the turn as the model had it, where the agent got something else.
	// Answers go after it, and then the proxy's own Closing.
	Said    []json.RawMessage `json:"said,omitempty"`
	Answers []json.RawMessage `json:"answers,omitempty"`
	Closing string            `json:"closing,omitempty"`
	// Before goes ahead of a turn that stays as the agent keeps it.
	Before []json.RawMessage `json:"before,omitempty"`

	// Conversation stands for the conversation that the provider holds, if the request named one.
	Conversation string `json:"conversation,omitempty"`
	// At is in seconds since 1970. AfterLength is the length of the request's last entry, if that is a text.
	At          int64 `json:"at,omitempty"`
	AfterLength int   `json:"after_length,omitempty"`
	Setup       setup `json:"setup,omitzero"`
	position

	// Written says that the calls were written as text, and Imagined that the model wrote their result too.
	Written  bool `json:"written,omitempty"`
	Imagined bool `json:"imagined,omitempty"`
	// InCode says that a program makes the written calls, and Unsettled that it may skip them or hide their failure.
	InCode    bool `json:"in_code,omitempty"`
	Unsettled bool `json:"unsettled,omitempty"`
	// MayHaveRun says that the text held something that an agent might run.
	MayHaveRun bool `json:"may_have_run,omitempty"`

	// number counts the session's turns before this one.
	number int
}

// callFact is a call that was released to the agent.
type callFact struct {
	Call string `json:"call"`
	Tool string `json:"tool"`
	// Event is the id under which it passed. Request stands for the call and the conversation that led to it.
	Event   string `json:"event"`
	Request string `json:"request"`
	// ID is the call's id at the gate. Where one call carries several, Tool and Event are the first's, and Carried holds the others.
	ID      string        `json:"id,omitempty"`
	Carried []carriedFact `json:"carried,omitempty"`
	// Scripted says that code made the calls, so that the result is what the code chose to print.
	Scripted bool `json:"scripted,omitempty"`

	// Phrases are those of its arguments. Delegate is the agent that it would start, or hand off to.
	Phrases  []string `json:"phrases,omitempty"`
	Delegate string   `json:"delegate,omitempty"`
	Handoff  bool     `json:"handoff,omitempty"`
	// EndsRun marks a call that the agent does not answer.
	EndsRun bool `json:"ends_run,omitempty"`

	turn                 *turnFact
	passed, longArgument bool
}

// carriedFact is one of the calls that the gate saw in a call of the model.
type carriedFact struct {
	Tool  string `json:"tool"`
	Event string `json:"event"`
}

func (c *callFact) parts() []carriedFact {
	return append([]carriedFact{{c.Tool, c.Event}}, c.Carried...)
}

// partID returns the id at the gate of one of the calls that a call carries.
func partID(id string, part int) string {
	if part > 0 {
		id += "#" + strconv.Itoa(part+1)
	}
	return shortID(id)
}

// noteVersion returns the version to write. Until the fleet's semantics number says that every
// program is upgraded, notes pass for version 1, whose readers ignore the fields that they do not know.
func (t *turn) noteVersion() int {
	const secondSince = 3
	if t.standing.Semantics < secondSince {
		return 1
	}
	return latestNoteVersion
}
