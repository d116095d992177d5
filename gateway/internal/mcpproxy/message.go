package mcpproxy

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"strings"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/schemas"
)

// JSON-RPC's error codes.
const (
	invalidRequest = -32600
	methodNotFound = -32601
	invalidParams  = -32602
	internalError  = -32603
	headerMismatch = -32020
	unknownVersion = -32022
)

// firstStateless is the first version of the protocol that has no sessions.
const firstStateless = "2026-07-28"

// The keys of _meta by which a request does without a session.
const (
	metaPrefix      = "io.modelcontextprotocol/"
	versionKey      = metaPrefix + "protocolVersion"
	capabilitiesKey = metaPrefix + "clientCapabilities"
	clientKey       = metaPrefix + "clientInfo"
	serverKey       = metaPrefix + "serverInfo"
)

const (
	callMethod     = "tools/call"
	listMethod     = "tools/list"
	initMethod     = "initialize"
	discoverMethod = "server/discover"
	listenMethod   = "subscriptions/listen"
	cancelMethod   = "notifications/cancelled"
	readyMethod    = "notifications/initialized"
)

type object = map[string]any

// message is one JSON-RPC message that every parser reads the same way.
type message struct {
	fields object
	method string
	// line is what is sent on: one line, with no white space between tokens.
	line []byte
}

func parse(data []byte) (*message, error) {
	value, err := schemas.DecodeValue(data)
	if err != nil {
		return nil, fmt.Errorf("the message %w", err)
	}
	fields, isObject := value.(object)
	if !isObject {
		return nil, errors.New("the message is not a JSON object")
	}
	if err := exactKeys(fields, "id", "method", "params", "result", "error"); err != nil {
		return nil, err
	}
	method, _ := fields["method"].(string)
	_, hasMethod := fields["method"]
	_, hasResult := fields["result"]
	// JavaScript would read ["tools/call"] as a name, and a request with a result as a response.
	if hasMethod && (method == "" || hasResult || fields["error"] != nil) {
		return nil, errors.New("the message is neither a request nor a response")
	}
	for _, checked := range []string{callMethod, listMethod} {
		if method != checked && strings.EqualFold(strings.TrimSpace(method), checked) {
			return nil, fmt.Errorf("the method must be spelt %q", checked)
		}
	}
	var line bytes.Buffer
	err = json.Compact(&line, data)
	return &message{fields, method, line.Bytes()}, err
}

// exactKeys refuses a key such as "Method", which Go and .NET would read and the gate would not.
func exactKeys(fields object, names ...string) error {
	for key := range fields {
		for _, name := range names {
			if key != name && strings.EqualFold(key, name) {
				return fmt.Errorf("the key %q must be spelt %q", key, name)
			}
		}
	}
	return nil
}

// compose writes a message from its decoded values, so that it says exactly what was checked.
func compose(fields object) *message {
	method, _ := fields["method"].(string)
	return &message{fields, method, gating.Encode(fields)}
}

func errorResponse(id any, code int, cause error) *message {
	return compose(object{"jsonrpc": "2.0", "id": id, "error": object{"code": code, "message": "proviso: " + cause.Error()}})
}

// isOwnError tells an error of the proxy's making, such as a lost connection, from a server's, whose code is decoded JSON.
func (m *message) isOwnError() bool { return within(m.fields, "error")["code"] == internalError }

func (m *message) id() any { return m.fields["id"] }

func (m *message) params() object {
	params, _ := m.fields["params"].(object)
	return params
}

func (m *message) result() object {
	result, _ := m.fields["result"].(object)
	return result
}

// within returns the object under a path of keys, or nil.
func within(fields object, path ...string) object {
	for _, key := range path {
		fields, _ = fields[key].(object)
	}
	return fields
}

// with returns the message with one field changed.
func (m *message) with(key string, value any) *message {
	fields := maps.Clone(m.fields)
	fields[key] = value
	return compose(fields)
}

// withParam returns the request with one parameter changed, or removed if the value is nil.
func (m *message) withParam(key string, value any) *message {
	params := object{}
	maps.Copy(params, m.params())
	params[key] = value
	if value == nil {
		delete(params, key)
	}
	return m.with("params", params)
}

// answer returns a response of the proxy's own, in the request's version of the protocol.
func (m *message) answer(result object) *message {
	if m.statelessVersion() != "" {
		result["resultType"] = "complete"
	}
	return compose(object{"jsonrpc": "2.0", "id": m.id(), "result": result})
}

// statelessVersion is the protocol version that a request carries itself, from 2026-07-28 on.
func (m *message) statelessVersion() string {
	version, _ := within(m.params(), "_meta")[versionKey].(string)
	return version
}

// isRequest reports that the message has a method, and an id that an answer can name.
func (m *message) isRequest() bool { return m.method != "" && idKey(m.id()) != nil }

// idKey is the same for ids that some peer takes as equal: 1 and 1.0. It is nil for what is no id.
func idKey(id any) any {
	switch id := id.(type) {
	case string:
		return id
	case json.Number:
		number, _ := id.Float64()
		return number
	}
	return nil
}

// salvageID finds the id of a message that was refused, so that its sender's peer is not left waiting.
func salvageID(data []byte) (id any, isRequest bool) {
	var envelope struct{ ID, Method json.RawMessage }
	if json.Unmarshal(data, &envelope) == nil {
		id, _ = schemas.DecodeValue(envelope.ID)
	}
	if idKey(id) == nil {
		id = nil
	}
	return id, envelope.Method != nil
}

// unbatch returns the messages of a batch, or the one message.
func unbatch(data []byte) []json.RawMessage {
	var batch []json.RawMessage
	if !bytes.HasPrefix(data, []byte("[")) || json.Unmarshal(data, &batch) != nil || len(batch) == 0 {
		return []json.RawMessage{data}
	}
	return batch
}

// serverMessages returns what may go on of a line from the server. An error stands in for a response that may not.
func serverMessages(line []byte, log *slog.Logger) (messages []*message) {
	if len(line) == 0 {
		return nil
	}
	for _, data := range unbatch(line) {
		m, err := parse(data)
		if err != nil {
			log.Warn("dropped what the MCP server sent", "error", err)
			id, isRequest := salvageID(data)
			if isRequest {
				continue
			}
			m = errorResponse(id, internalError, errors.New("the MCP server's answer is ambiguous or malformed"))
		}
		if !isAboutTasks(m) {
			messages = append(messages, m)
		}
	}
	return messages
}

// readLines calls take with each line, trimmed. The line is valid only during the call.
func readLines(source io.Reader, take func(line []byte)) error {
	lines := bufio.NewScanner(source)
	lines.Buffer(make([]byte, 64<<10), gating.MaxMessageBytes)
	for lines.Scan() {
		take(bytes.TrimSpace(lines.Bytes()))
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("a message is larger than %d MiB", gating.MaxMessageBytes>>20)
	}
	return lines.Err()
}
