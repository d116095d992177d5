package mcpproxy

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
)

// listKeys gives the key under which each kind of list comes.
var listKeys = map[string]string{
	listMethod: "tools", "prompts/list": "prompts", "resources/list": "resources", "resources/templates/list": "resourceTemplates",
}

// serveSeveral answers as one server for all those of a file.
func (r *relay) serveSeveral(ctx context.Context, v visit) *message {
	switch v.method {
	case initMethod, discoverMethod:
		return r.introduce(ctx, v)
	case "ping":
		return v.answer(object{})
	case "prompts/get":
		if p, routed := r.route(v.asking); p != nil {
			return p.ask(ctx, routed)
		}
		return errorResponse(v.id(), invalidParams, fmt.Errorf("no server has the prompt %.200q", v.subject()))
	case "resources/read":
		var response *message
		for _, p := range r.peers {
			response = p.ask(ctx, v.asking)
			if response == nil || response.result() != nil {
				break
			}
		}
		return response
	}

	if listKeys[v.method] != "" {
		return r.listSeveral(ctx, v)
	}
	return errorResponse(v.id(), methodNotFound, fmt.Errorf("%.100q is not offered in front of several servers", v.method))
}

// eachPeer runs ask for all the servers at once.
func eachPeer[T any](r *relay, ask func(*peer) T) []T {
	answers := make([]T, len(r.peers))
	var asked sync.WaitGroup
	for i, p := range r.peers {
		asked.Go(func() { answers[i] = ask(p) })
	}
	asked.Wait()
	return answers
}

// introduce offers what any of the servers does. One that is down does not keep the client from the others.
func (r *relay) introduce(ctx context.Context, v visit) *message {
	capabilities, instructions := object{}, []string{}
	responses := eachPeer(r, func(p *peer) *message { return p.ask(ctx, v.asking) })
	for i, response := range responses {
		if response == nil {
			return nil
		}
		if response.result() == nil {
			r.log.Warn("an MCP server did not start", "server", r.peers[i].Name, "error", response.fields["error"])
		}
		maps.Copy(capabilities, withoutAnnouncements(within(response.result(), "capabilities")))
		if text, _ := response.result()["instructions"].(string); text != "" {
			instructions = append(instructions, r.peers[i].Name+": "+text)
		}
	}
	if !slices.ContainsFunc(responses, func(response *message) bool { return response.result() != nil }) {
		return responses[0]
	}

	delete(capabilities, "completions")
	offer := object{"capabilities": capabilities}
	if capabilities["tools"] != nil && v.method == initMethod {
		capabilities["tools"] = object{"listChanged": true}
	}
	if len(instructions) > 0 {
		offer["instructions"] = strings.Join(instructions, "\n\n")
	}
	return v.answer(introduction(v.message, offer))
}

// listSeveral joins the servers' lists into one page, and leaves out those that fail.
func (r *relay) listSeveral(ctx context.Context, v visit) *message {
	key := listKeys[v.method]
	lists := eachPeer(r, func(p *peer) []object {
		items, err := listAll(v.message, key, p.asker(ctx))
		var changed []string
		if err == nil && r.pins != nil && v.method == listMethod {
			changed, err = r.pins.changed(items, p.prefix())
		}
		if err != nil {
			if v.method == listMethod {
				r.log.Warn("the tools of an MCP server are left out", "server", p.Name, "error", err)
			}
			return nil
		}

		items = slices.DeleteFunc(items, func(item object) bool { return slices.Contains(changed, nameOf(item)) })
		for _, item := range items {
			item["name"] = p.prefix() + nameOf(item)
		}
		return items
	})

	result := object{key: anyOf(slices.Concat(lists...))}
	if v.statelessVersion() != "" {
		result["ttlMs"], result["cacheScope"] = 0, "private"
	}
	return v.answer(result)
}
