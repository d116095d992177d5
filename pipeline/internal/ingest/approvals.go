package ingest

import (
	"context"
	"net/http"
	"time"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/protocol"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	maxWait      = 5 * time.Minute
	maxNoteBytes = 4096
)

func (a *API) approvals(ctx context.Context, r *http.Request) (any, error) {
	limit, err := limitOf(r)
	if err != nil {
		return nil, err
	}
	approvals, err := a.fleet.Approvals(ctx, caller(ctx), limit)
	return map[string]any{"approvals": approvals}, err
}

func (a *API) resolve(approve bool) answerer {
	return func(ctx context.Context, r *http.Request) (any, error) {
		var request struct {
			Note string `json:"note"`
		}
		if err := readJSON(r, &request); err != nil {
			return nil, err
		}
		if len(request.Note) > maxNoteBytes {
			return nil, journal.Reject(http.StatusBadRequest, "note", "the note is longer than %d bytes", maxNoteBytes)
		}
		return a.fleet.Resolve(ctx, caller(ctx), r.PathValue("id"), protocol.Resolution{Approve: approve, Note: request.Note})
	}
}

// approval answers at once, or with ?wait when the approval stops being pending or the time is up.
func (a *API) approval(w http.ResponseWriter, r *http.Request) {
	var wait time.Duration
	var err error
	if text := r.URL.Query().Get("wait"); text != "" {
		wait, err = time.ParseDuration(text)
		if err != nil || wait < 0 {
			Fail(w, journal.Reject(http.StatusBadRequest, "wait", "wait must be a duration, such as 30s"))
			return
		}
	}
	approval, err := a.readApproval(r)
	if err == nil && wait > 0 && approval.Status == schemas.ApprovalPending {
		approval, err = a.awaitApproval(r, approval, min(wait, maxWait))
	}
	Reply(w, approval, err)
}

func (a *API) readApproval(r *http.Request) (schemas.Approval, error) {
	ctx, cancel := context.WithTimeout(r.Context(), a.timeout)
	defer cancel()
	by := caller(ctx)
	approval, err := a.fleet.Approval(ctx, by, r.PathValue("id"))
	// Ids can be guessed, and another agent's arguments are not this one's to read.
	if err == nil && by.Agent != "" && by.Agent != approval.Agent {
		return schemas.Approval{}, protocol.NoApproval(r.PathValue("id"))
	}
	return approval, err
}

func (a *API) awaitApproval(r *http.Request, approval schemas.Approval, wait time.Duration) (schemas.Approval, error) {
	l, err := a.listen(journal.Principal{Tenant: approval.Tenant}, approval.Session, 0)
	if err != nil {
		return approval, err
	}
	defer l.close()
	ctx, done := a.untilStopping(r)
	defer done()
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for {
		approval, err = a.readApproval(r)
		if err != nil || approval.Status != schemas.ApprovalPending {
			return approval, err
		}
		select {
		case <-ctx.Done():
			return approval, nil
		case <-l.heard:
		case <-time.After(recheckEvery):
		}
	}
}
