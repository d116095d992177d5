package outcomekind

import (
	"cmp"
	"slices"

	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/schemas"
)

// Audit is what a kind chooses of an outcome's audit record. Package audit fills in the rest.
type Audit struct {
	Form Form
	// Label is the record's type in a Finding or a Fault, and its action in a Change.
	Label string
	// Text is the title of a Finding, and the message of a Change or a Fault.
	Text string
	// Control is what Proviso did about a Finding or a Pass.
	Control Control
	// LeastSeverity raises a Finding whose contracts are less severe.
	LeastSeverity string
}

// Form is the shape of an audit record.
type Form int

// The forms.
const (
	NoRecord Form = iota
	// Pass is recorded only if the operator asks for passes.
	Pass
	Finding
	// Change tells what an operator did to a session, a user, an agent, a tenant or the fleet.
	Change
	ApprovalChange
	LibraryChange
	// Fault is trouble in the pipeline itself.
	Fault
)

// Control holds the values of OCSF's security_control profile.
type Control struct {
	ActionID      int
	Action        string
	DispositionID int
	Disposition   string
}

var (
	allowed   = Control{1, "Allowed", 1, "Allowed"}
	tolerated = Control{1, "Allowed", 15, "Detected"}
	blocked   = Control{2, "Denied", 2, "Blocked"}
	delayed   = Control{2, "Denied", 14, "Delayed"}
	logged    = Control{3, "Observed", 17, "Logged"}
	detected  = Control{3, "Observed", 15, "Detected"}
	corrected = Control{4, "Modified", 11, "Corrected"}
)

func always(a Audit) func(*schemas.Outcome) Audit { return func(*schemas.Outcome) Audit { return a } }

func finding(label, title string, control Control) Audit {
	return Audit{Form: Finding, Label: label, Text: title, Control: control}
}

// change takes the record's message from the outcome, or else from the fallback.
func change(action, fallback string) func(*schemas.Outcome) Audit {
	return func(o *schemas.Outcome) Audit {
		return Audit{Form: Change, Label: action, Text: cmp.Or(mask.Text(o.Message), fallback)}
	}
}

func auditDecision(o *schemas.Outcome) Audit {
	ending := o.Event != nil && o.Event.Kind == schemas.End // Its findings come again, with the verdict.
	switch {
	case o.Action == schemas.Escalate:
		return finding("refusal", "Call held for approval", delayed)
	case o.Reason == "redacted":
		return finding("redaction", "Content redacted", corrected)
	case o.Action != schemas.Pass:
		return finding("refusal", "Event refused", blocked)
	case brokeContract(o) && !ending:
		return finding("shadow", "Event would have been refused", tolerated)
	}
	return Audit{Form: Pass, Control: allowed}
}

func auditVerdict(o *schemas.Outcome) Audit {
	if brokeContract(o) || o.Verdict != nil && o.Verdict.Agent == schemas.Fail {
		return finding("verdict", "Session failed", detected)
	}
	return Audit{Form: Pass, Control: logged}
}

func brokeContract(o *schemas.Outcome) bool {
	return slices.ContainsFunc(o.Findings, func(f schemas.Finding) bool { return f.Value == schemas.Fail })
}
