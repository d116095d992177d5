package mcpproxy

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
)

const (
	sessionHeader = "Mcp-Session-Id"
	versionHeader = "Mcp-Protocol-Version"
	methodHeader  = "Mcp-Method"
	nameHeader    = "Mcp-Name"
	paramPrefix   = "Mcp-Param-"

	base64Prefix, base64Suffix = "=?base64?", "?="
)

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
		header.Set(versionHeader, version)
	}
	if m == nil || m.method == "" || version < firstStateless {
		return header
	}

	header.Set(methodHeader, m.method)
	if name := m.subject(); name != "" {
		header.Set(nameHeader, headerValue(name))
	}
	if schema, known := e.schemas.Load(m.subject()); known && m.method == callMethod {
		mirrorArguments(header, schema.(object), m.params()["arguments"])
	}
	return header
}

// subject is the tool, prompt or resource that a request names.
func (m *message) subject() string {
	key := map[string]string{callMethod: "name", "prompts/get": "name", "resources/read": "uri"}[m.method]
	name, _ := m.params()[key].(string)
	return name
}

// checkHeaders refuses headers that contradict the body, by which something on the way might route or permit.
// It returns those that mirror arguments.
func checkHeaders(header http.Header, m *message) (mirrored http.Header, err error) {
	required := m.statelessVersion() != "" && m.id() != nil
	for name, want := range map[string]string{methodHeader: m.method, nameHeader: m.subject(), versionHeader: m.statelessVersion()} {
		switch values := header.Values(name); {
		case want == "" && name != methodHeader:
		case len(values) == 0 && required:
			return nil, fmt.Errorf("the header %s is missing", name)
		case len(values) > 1 || len(values) == 1 && headerText(values[0]) != want:
			return nil, fmt.Errorf("the header %s contradicts the body", name)
		}
	}

	mirrored = http.Header{}
	for name, values := range header {
		if strings.HasPrefix(name, paramPrefix) && m.method == callMethod {
			if len(values) > 1 || !holds(m.params()["arguments"], headerText(values[0])) {
				return nil, fmt.Errorf("the header %.100s contradicts the arguments", name)
			}
			mirrored[name] = values
		}
	}
	return mirrored, nil
}

// holds reports that some argument is written as the text.
func holds(value any, text string) bool {
	switch value := value.(type) {
	case object:
		return slices.ContainsFunc(slices.Collect(maps.Values(value)), func(member any) bool { return holds(member, text) })
	case json.Number:
		number, _ := value.Float64()
		written, err := strconv.ParseFloat(text, 64)
		return err == nil && written == number
	}
	return value != nil && field.Text(value) == text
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
			header.Set(paramPrefix+name, headerValue(field.Text(value)))
		}
	}
}

func headerValue(text string) string {
	plain := text == strings.TrimSpace(text) && !strings.HasPrefix(text, base64Prefix) &&
		!strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
	if plain {
		return text
	}
	return base64Prefix + base64.StdEncoding.EncodeToString([]byte(text)) + base64Suffix
}

// headerText undoes headerValue.
func headerText(value string) string {
	encoded, wrapped := strings.CutPrefix(value, base64Prefix)
	encoded, closed := strings.CutSuffix(encoded, base64Suffix)
	if text, err := base64.StdEncoding.DecodeString(encoded); wrapped && closed && err == nil {
		return string(text)
	}
	return value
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
	if method != initMethod && method != listMethod || json.Unmarshal(data, &response) != nil {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	e.version = cmp.Or(response.Result.ProtocolVersion, e.version)
	for _, tool := range response.Result.Tools {
		e.schemas.Store(tool.Name, tool.InputSchema)
	}
}
