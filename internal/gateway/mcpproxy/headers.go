package mcpproxy

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
)

const sessionHeader = "Mcp-Session-Id"

// headerFor returns the headers that streamable HTTP wants with a message, or with none.
func (e *endpoint) headerFor(m *message) http.Header {
	header := e.header.Clone()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.session != "" {
		header.Set(sessionHeader, e.session)
	}
	version := e.version
	if m != nil {
		header.Set("Content-Type", "application/json")
		header.Set("Accept", "application/json, text/event-stream")
		version = cmp.Or(m.statelessVersion(), version)
	}
	if version != "" {
		header.Set("Mcp-Protocol-Version", version)
	}
	if m == nil || m.method == "" || version < "2026-07-28" {
		return header
	}
	header.Set("Mcp-Method", m.method)
	name, _ := m.params()["name"].(string)
	if m.method == "resources/read" {
		name, _ = m.params()["uri"].(string)
	}
	if name != "" {
		header.Set("Mcp-Name", name)
	}
	if m.method == callMethod {
		mirrorArguments(header, e.schemas[name], m.params()["arguments"])
	}
	return header
}

// mirrorArguments copies into headers the arguments that their schema marks with x-mcp-header.
func mirrorArguments(header http.Header, schema object, value any) {
	switch value := value.(type) {
	case object:
		properties, _ := schema["properties"].(object)
		for key, property := range properties {
			property, _ := property.(object)
			mirrorArguments(header, property, value[key])
		}
	case string, bool, json.Number:
		if name, _ := schema["x-mcp-header"].(string); name != "" {
			header.Set("Mcp-Param-"+name, headerValue(field.Text(value)))
		}
	}
}

func headerValue(text string) string {
	const prefix, suffix = "=?base64?", "?="
	plain := text == strings.TrimSpace(text) && !strings.HasPrefix(text, prefix) &&
		!strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
	if plain {
		return text
	}
	return prefix + base64.StdEncoding.EncodeToString([]byte(text)) + suffix
}

// learn keeps from a response what later headers need.
func (e *endpoint) learn(method string, data []byte) {
	var response struct {
		Result struct {
			ProtocolVersion string
			Tools           []struct {
				Name        string
				InputSchema object
			}
		}
	}
	if method != "initialize" && method != "tools/list" || json.Unmarshal(data, &response) != nil {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.version = cmp.Or(response.Result.ProtocolVersion, e.version)
	for _, tool := range response.Result.Tools {
		e.schemas[tool.Name] = tool.InputSchema
	}
}
