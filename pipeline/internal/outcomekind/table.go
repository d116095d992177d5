package outcomekind

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/schemas"
)

// setAsideMessage stands in for the cause, which may quote the record and so stays in the supervisor's log.
const setAsideMessage = "A record of the log could not be read, and was skipped."

var table = []Kind{
	{
		Type: schemas.OutcomeDecision, Since: 1, Notice: true, Gated: true, Metric: Decisions,
		Feed:  Feed{Actions: []string{"pass", "block", "escalate", "redirect", "suppress", Shadow}},
		Audit: auditDecision,
	},
	{
		Type: schemas.OutcomeObserved, Since: 1, Observed: true, Metric: Recorded,
		Audit: always(Audit{Form: Pass, Control: logged}),
	},
	{
		Type: schemas.OutcomeViolation, Since: 1, Notice: true, Observed: true, Metric: Recorded,
		Feed:  Feed{Actions: []string{"violation", Shadow}},
		Audit: always(finding("violation", "Contract broken", detected)),
	},
	{
		Type: schemas.OutcomeBypass, Since: 1, Notice: true, Metric: Bypasses,
		Feed:  Feed{OwnMessage: true},
		Audit: always(Audit{Form: Finding, Label: "bypass", Text: "Gate bypassed", Control: detected, LeastSeverity: "high"}),
	},
	{
		Type: schemas.OutcomeVerdict, Since: 1, Notice: true, Metric: Recorded,
		Feed:  Feed{Actions: []string{Closed, Failed, Shadow}},
		Audit: auditVerdict,
	},
	{
		Type: schemas.OutcomeApproval, Since: 1, Notice: true,
		Feed:  Feed{Administrative: true, Message: approvalMessage},
		Audit: always(Audit{Form: ApprovalChange}),
	},
	{
		Type: schemas.OutcomeHold, Since: 2, Notice: true,
		Feed:  Feed{Administrative: true, Message: messageWithActor},
		Audit: change("held", ""),
	},
	{
		Type: schemas.OutcomeRelease, Since: 1, Notice: true,
		Feed:  Feed{Administrative: true, Message: releaseMessage},
		Audit: change("released", "The session's hold was lifted."),
	},
	{
		Type: schemas.OutcomeReset, Since: 2, Notice: true,
		Feed:  Feed{Administrative: true, Message: messageWithActor},
		Audit: change("reset", ""),
	},
	{
		Type: schemas.OutcomeLibrary, Since: 1, EveryPartition: true,
		Feed:  Feed{Administrative: true, Message: libraryMessage},
		Audit: always(Audit{Form: LibraryChange}),
	},
	{
		Type: schemas.OutcomeSetAside, Since: 1, Metric: SetAside,
		Feed:  Feed{Administrative: true, Message: func(*schemas.Outcome) string { return setAsideMessage }},
		Audit: always(Audit{Form: Fault, Label: "set_aside", Text: setAsideMessage}),
	},
}

func approvalMessage(o *schemas.Outcome) string {
	switch a := o.Approval; {
	case a == nil: // An outcome that is too large goes without it.
		return o.Message
	case a.Status == schemas.ApprovalApproved || a.Status == schemas.ApprovalDenied:
		return strings.TrimSpace(fmt.Sprintf("Approval %s was %s by %s. %s", a.ID, a.Status, o.Actor, mask.Text(a.Note)))
	default:
		return fmt.Sprintf("Approval %s is %s.", a.ID, a.Status)
	}
}

func messageWithActor(o *schemas.Outcome) string { return mask.Text(o.Message) + " (" + o.Actor + ")" }

func releaseMessage(o *schemas.Outcome) string {
	if o.Message == "" {
		return "The hold was lifted by " + o.Actor + "."
	}
	return messageWithActor(o)
}

func libraryMessage(o *schemas.Outcome) string {
	return cmp.Or(o.Message, fmt.Sprintf("Library %.19s is in force, as revision %d.", o.Library, o.Revision))
}
