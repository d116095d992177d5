package mcpproxy

import (
	"context"
	"net/http"
	"sync"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// hints holds the names of the tools that their server calls destructive.
type hints struct{ destructive sync.Map }

// note reads a tools/list response.
func (h *hints) note(response *message, gatedName func(string) string) {
	for _, tool := range toolsOf(response) {
		if annotations, _ := tool["annotations"].(object); annotations["destructiveHint"] == true {
			h.destructive.Store(gatedName(nameOf(tool)), true)
		}
	}
}

// tell sets the context key that the predicate Does reads. A token may not set it under a library that has no use for it.
func (h *hints) tell(ctx context.Context, session *client.Session, tool string) error {
	if _, hinted := h.destructive.Load(tool); !hinted {
		return nil
	}
	if err := session.SetContext(ctx, map[string]any{"destructive:" + tool: true}); !gating.IsStatus(err, http.StatusForbidden) {
		return err
	}
	return nil
}
