package modelproxy

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

// route is what the proxy does with a request.
type route struct {
	dialect  dialect
	upstream *url.URL
	// name is the path without its prefix.
	name string
	// gated routes carry a conversation. noReply marks one whose response holds no new call,
	// and onlyCounts one whose texts no model reads.
	gated, noReply, onlyCounts bool
	// storedConversation marks the routes of the conversations that a provider keeps.
	storedConversation bool
}

// gatedRoutes take POST.
var gatedRoutes = map[string]route{
	"/chat/completions":       {dialect: chat{}, gated: true},
	"/responses":              {dialect: responses{}, gated: true},
	"/responses/compact":      {dialect: responses{}, gated: true, noReply: true},
	"/responses/input_tokens": {dialect: responses{}, gated: true, noReply: true, onlyCounts: true},
	"/messages":               {dialect: anthropic{}, gated: true},
	"/messages/count_tokens":  {dialect: anthropic{}, gated: true, noReply: true, onlyCounts: true},
}

var (
	// plainRoutes take POST, and can carry no call.
	plainRoutes = []string{
		"/embeddings", "/moderations", "/audio/speech", "/audio/transcriptions", "/audio/translations", "/images/generations", "/images/edits",
		"/alpha/search",
	}
	// fileRoutes take any method, as does whatever lies under them.
	fileRoutes = []string{"/files", "/uploads", "/vector_stores"}

	azurePrefix = lazy.Regexp(`^/openai(?:/v1|/deployments/[^/]+)?/`)
)

func isUnder(name, root string) bool { return name == root || strings.HasPrefix(name, root+"/") }

func (p *Proxy) route(r *http.Request) (route, error) {
	whole := strings.TrimSuffix(r.URL.Path, "/")
	azure := strings.TrimSuffix(azurePrefix().FindString(whole), "/")
	name := strings.TrimPrefix(whole, cmp.Or(azure, "/v1"))
	found, known := gatedRoutes[name]
	if !known {
		found.dialect = chat{}
		if r.Header.Get("Anthropic-Version") != "" {
			found.dialect = anthropic{}
		}
	}
	found.name, found.storedConversation = name, isUnder(name, "/conversations")

	served := r.Method == http.MethodPost && (known || slices.Contains(plainRoutes, name)) ||
		r.Method == http.MethodGet && isUnder(name, "/models") ||
		found.storedConversation || slices.ContainsFunc(fileRoutes, func(root string) bool { return isUnder(name, root) })
	switch {
	case r.Header.Get("Upgrade") != "" && !strings.EqualFold(r.Header.Get("Upgrade"), "h2c"):
		return found, &refusal{http.StatusUpgradeRequired, fmt.Sprintf("a WebSocket on %.200s is not gated, so it is refused; use HTTP", r.URL.Path)}
	case !served || whole != path.Clean(whole) || strings.ContainsAny(whole, `\;%`) && !isUnder(name, "/models"):
		return found, &refusal{http.StatusForbidden, fmt.Sprintf("%.20s %.200s could carry a call and is not gated, so it is refused", r.Method, r.URL.Path)}
	}

	base, flag := p.openAI, "--openai-upstream"
	if found.dialect == (anthropic{}) {
		base, flag, name = p.anthropic, "--anthropic-upstream", "/v1"+name
	}
	if base == nil {
		return found, &refusal{http.StatusNotFound, fmt.Sprintf("%.200s has no upstream; start the proxy with %s", r.URL.Path, flag)}
	}
	root := strings.TrimSuffix(base.Path, "/")
	if azure != "" {
		// Azure's clients send the whole path below the resource's address.
		root = strings.TrimSuffix(strings.TrimSuffix(root, "/v1"), "/openai") + azure
	}
	target := *base
	target.Path, target.RawPath = root+name, ""
	target.RawQuery = strings.Trim(base.RawQuery+"&"+r.URL.RawQuery, "&")
	found.upstream = &target
	return found, nil
}
