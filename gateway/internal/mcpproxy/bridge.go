package mcpproxy

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// lastWithSessions is the newest version of the protocol that starts with initialize.
const lastWithSessions = "2025-11-25"

// probeTime bounds the wait for a server that ignores a method that it does not know.
const probeTime = 5 * time.Second

var versions = []string{firstStateless, lastWithSessions, "2025-06-18", "2025-03-26", "2024-11-05"}

// cacheable results say how long they stay good.
var cacheable = []string{discoverMethod, listMethod, "prompts/list", "resources/list", "resources/templates/list", "resources/read"}

// bridge lets a client use a server that speaks only the other kind of protocol, with sessions or without.
// Such a server is told of no capability of the client's, since the two kinds ask their questions differently.
type bridge struct {
	negotiating sync.Mutex
	negotiated  bool
	// offer is what the server said of itself, if it is bridged.
	offer object
}

var ownInfo = object{"name": "proviso", "version": "1"}

func ownRequest(method string, params object) asking {
	return asking{message: compose(object{"jsonrpc": "2.0", "id": "proviso", "method": method, "params": params})}
}

func ownMeta() object {
	return object{versionKey: firstStateless, capabilitiesKey: object{}, clientKey: ownInfo}
}

// ask is exchange, in whichever kind of protocol the server speaks.
func (p *peer) ask(ctx context.Context, a asking) (response *message) {
	switch {
	case p.verbatim:
		response = p.exchange(ctx, a)
	case a.method == initMethod:
		response = p.initialize(ctx, a)
	case a.statelessVersion() != "":
		response = p.askWithoutSession(ctx, a)
	default:
		response = p.askInSession(ctx, a)
	}
	return withoutTaskOffers(a.method, response)
}

func (p *peer) bridged() object {
	p.negotiating.Lock()
	defer p.negotiating.Unlock()
	return p.offer
}

func (p *peer) initialize(ctx context.Context, a asking) *message {
	response := p.exchange(ctx, a)
	if response == nil || response.result() != nil {
		return response
	}
	discovered := p.exchange(ctx, ownRequest(discoverMethod, object{"_meta": ownMeta()}))
	if !speaksStateless(discovered) {
		return response
	}

	p.negotiating.Lock()
	defer p.negotiating.Unlock()
	p.offer = discovered.result()
	return a.answer(introduction(a.message, p.offer))
}

func speaksStateless(discovered *message) bool {
	if discovered == nil {
		return false
	}
	supported, _ := discovered.result()["supportedVersions"].([]any)
	return slices.Contains(supported, any(firstStateless))
}

// introduction answers initialize or server/discover from what a server said to either.
func introduction(m *message, offer object) object {
	result := object{"capabilities": object{}}
	for _, key := range []string{"capabilities", "instructions"} {
		if offer[key] != nil {
			result[key] = offer[key]
		}
	}
	info := ownInfo
	for _, given := range []object{within(offer, "serverInfo"), within(offer, "_meta", serverKey)} {
		if given != nil {
			info = given
		}
	}

	if m.method == discoverMethod {
		maps.Copy(result, object{"supportedVersions": anyOf(versions), "_meta": object{serverKey: info}, "ttlMs": 0, "cacheScope": "private"})
		return result
	}
	version, _ := m.params()["protocolVersion"].(string)
	if !slices.Contains(versions[1:], version) {
		version = lastWithSessions
	}
	result["protocolVersion"], result["serverInfo"] = version, info
	return result
}

func anyOf[T any](items []T) []any {
	list := make([]any, len(items))
	for i, item := range items {
		list[i] = item
	}
	return list
}

func (p *peer) askInSession(ctx context.Context, a asking) *message {
	if p.bridged() == nil {
		return p.exchange(ctx, a)
	}
	if a.method == "ping" || a.method == "logging/setLevel" {
		return a.answer(object{})
	}

	meta := ownMeta()
	maps.Copy(meta, within(a.params(), "_meta"))
	a.message = a.withParam("_meta", meta)
	response := p.exchange(ctx, a)
	if response != nil && needsInput(response) {
		return errorResponse(a.id(), internalError, errors.New("the MCP server needs input, which only a client of "+firstStateless+" can give it"))
	}
	return response
}

func (p *peer) askWithoutSession(ctx context.Context, a asking) *message {
	offer := p.negotiate(ctx)
	switch {
	case offer == nil:
		return p.exchange(ctx, a)
	case a.method == discoverMethod:
		result := introduction(a.message, offer)
		result["capabilities"] = withoutAnnouncements(within(result, "capabilities"))
		return a.answer(result)
	}

	original, meta := a.message, maps.Clone(within(a.params(), "_meta"))
	maps.DeleteFunc(meta, func(key string, _ any) bool { return strings.HasPrefix(key, metaPrefix) })
	a.message = a.withParam("_meta", meta)
	response := p.exchange(ctx, a)
	if response == nil || response.result() == nil || response.result()["resultType"] != nil {
		return response
	}
	if slices.Contains(cacheable, a.method) {
		maps.Copy(response.result(), object{"ttlMs": 0, "cacheScope": "private"})
	}
	return original.answer(response.result())
}

// withoutAnnouncements returns capabilities that promise no notifications of change.
func withoutAnnouncements(capabilities object) object {
	plain := object{}
	for _, name := range []string{"tools", "prompts", "resources", "completions"} {
		if capabilities[name] != nil {
			plain[name] = object{}
		}
	}
	return plain
}

// negotiate starts a session with a server that needs one, and returns what it offers. It returns nil for any other server.
func (p *peer) negotiate(ctx context.Context) object {
	p.negotiating.Lock()
	defer p.negotiating.Unlock()
	if p.negotiated {
		return p.offer
	}

	probe, cancel := context.WithTimeout(ctx, probeTime)
	defer cancel()
	p.negotiated = speaksStateless(p.exchange(probe, ownRequest(discoverMethod, object{"_meta": ownMeta()})))
	if p.negotiated {
		return nil
	}

	response := p.exchange(ctx, ownRequest(initMethod, object{"protocolVersion": lastWithSessions, "capabilities": object{}, "clientInfo": ownInfo}))
	if response != nil && response.result() != nil {
		p.negotiated, p.offer = true, response.result()
		p.notify(compose(object{"jsonrpc": "2.0", "method": readyMethod}))
	}
	return p.offer
}
