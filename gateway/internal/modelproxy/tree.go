package modelproxy

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

// node is a JSON value that can be edited in place. What is not edited keeps
// its text and its order, so fields that the proxy does not know pass as they came.
//
// A nil node stands for a missing value, and can be read.
type node struct {
	// key is the quoted name under which an object holds the node.
	key []byte
	// raw is the text of a value that is not taken apart. kind is '{' or '[' for one that is.
	raw      []byte
	kind     byte
	children []*node
}

// opaqueKeys hold the model's or the user's own JSON, which is carried whole.
var opaqueKeys = []string{
	"parameters", "input_schema", "schema", "arguments",
	"output_schema", "input_examples", "structured_outputs", "guided_json", "chat_template_kwargs", "properties",
}

// protocolKeys decide what is gated. Go and .NET would also read them in another case, and the proxy would not.
var protocolKeys = []string{
	"messages", "input", "output", "role", "type", "content", "text", "choices", "message", "delta", "item",
	"tool_calls", "function_call", "function", "name", "arguments", "tools", "background", "mcp_servers",
}

type parser struct {
	data    []byte
	decoder *jsontext.Decoder
	spare   []node
	stack   []*node
}

// parse reads one JSON object. It refuses what two parsers could read differently.
func parse(data []byte) (*node, error) {
	root, err := parseValue(data)
	if err == nil && root.kind != '{' {
		return nil, errors.New("it is not a JSON object")
	}
	return root, err
}

func parseValue(data []byte) (*node, error) {
	p := parser{data: data, decoder: jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))}
	root, err := p.value(nil)
	if err != nil {
		return nil, fmt.Errorf("it is not JSON that can be checked: %w", err)
	}
	if _, err := p.decoder.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, errors.New("more text follows its JSON")
	}
	return root, nil
}

func (p *parser) value(key []byte) (*node, error) {
	if len(p.spare) == 0 {
		p.spare = make([]node, min(8+len(p.data)/64, 512))
	}
	n := &p.spare[0]
	p.spare, n.key = p.spare[1:], key

	kind := byte(p.decoder.PeekKind())
	if kind != '{' && kind != '[' || isOpaque(key, kind) || p.decoder.StackDepth() >= deepest {
		var err error
		n.raw, err = p.text()
		return n, err
	}

	n.kind = kind
	if _, err := p.decoder.ReadToken(); err != nil {
		return nil, err
	}
	start := len(p.stack)
	for next := p.decoder.PeekKind(); next != '}' && next != ']'; next = p.decoder.PeekKind() {
		child, err := p.member(kind)
		if err != nil {
			return nil, err
		}
		p.stack = append(p.stack, child)
	}
	n.children, p.stack = slices.Clone(p.stack[start:]), p.stack[:start]
	if _, err := p.decoder.ReadToken(); err != nil {
		return nil, err
	}
	return n, n.checkKeys()
}

// deepest is the depth of the fields of a block within a tool's result, below which no protocol has anything to gate.
const deepest = 7

func isOpaque(key []byte, kind byte) bool {
	if key == nil {
		return false
	}
	name := key[1 : len(key)-1]
	return kind == '{' && string(name) == "input" || slices.ContainsFunc(opaqueKeys, func(opaque string) bool { return opaque == string(name) })
}

func (p *parser) member(parent byte) (*node, error) {
	if parent == '[' {
		return p.value(nil)
	}
	key, err := p.text()
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(key, '\\') >= 0 {
		key = gating.Encode((&node{raw: key}).text())
	}
	return p.value(key)
}

func (p *parser) text() ([]byte, error) {
	value, err := p.decoder.ReadValue()
	if err != nil {
		return nil, err
	}
	end := int(p.decoder.InputOffset())
	return p.data[end-len(value) : end : end], nil
}

// checkKeys refuses a key of the protocol that is given twice, or beside its twin in another case.
func (n *node) checkKeys() error {
	if n.kind != '{' {
		return nil
	}
	var seen uint32
	for _, child := range n.children {
		name := child.key[1 : len(child.key)-1]
		i := slices.IndexFunc(protocolKeys, func(key string) bool { return key == string(name) })
		if i >= 0 && seen&(1<<i) != 0 {
			return fmt.Errorf("it has the duplicate key %s", child.key)
		} else if i >= 0 {
			seen |= 1 << i
		} else if bytes.ContainsFunc(name, func(r rune) bool { return r >= 'A' && r <= 'Z' || r > '~' }) && n.isProtocol() &&
			slices.ContainsFunc(protocolKeys, func(key string) bool { return strings.EqualFold(key, string(name)) }) {
			return fmt.Errorf("the key %s must be in lower case", child.key)
		}
	}
	return nil
}

// isProtocol is false for the objects whose keys the caller chooses.
func (n *node) isProtocol() bool {
	return !slices.Contains([]string{`"metadata"`, `"client_metadata"`, `"variables"`, `"headers"`, `"env"`}, string(n.key))
}

// index finds the last of a key's values, which is the one that providers read.
func (n *node) index(key string) int {
	if n == nil || n.kind != '{' {
		return -1
	}
	for i, child := range slices.Backward(n.children) {
		if string(child.key[1:len(child.key)-1]) == key {
			return i
		}
	}
	return -1
}

// get follows a path of keys. A null counts as missing.
func (n *node) get(path ...string) *node {
	for _, key := range path {
		i := n.index(key)
		if i < 0 || string(n.children[i].raw) == "null" {
			return nil
		}
		n = n.children[i]
	}
	return n
}

func (n *node) isText() bool { return n != nil && len(n.raw) > 0 && n.raw[0] == '"' }

// text returns the string at a path, or "".
func (n *node) text(path ...string) string {
	n = n.get(path...)
	if !n.isText() {
		return ""
	}
	if bytes.IndexByte(n.raw, '\\') < 0 {
		return string(n.raw[1 : len(n.raw)-1])
	}
	text, _ := jsontext.AppendUnquote(make([]byte, 0, len(n.raw)), n.raw) // A lone surrogate becomes U+FFFD.
	return string(text)
}

func (n *node) number(path ...string) int64 {
	n = n.get(path...)
	if n == nil {
		return 0
	}
	number, _ := strconv.ParseFloat(string(n.raw), 64)
	return int64(max(0, min(number, 1<<36)))
}

// isSet reports a value other than false, as a lenient server would read it.
func (n *node) isSet(path ...string) bool {
	n = n.get(path...)
	return n != nil && string(n.raw) != "false"
}

// list returns the items of the array at a path.
func (n *node) list(path ...string) []*node {
	n = n.get(path...)
	if n == nil || n.kind != '[' {
		return nil
	}
	return n.children
}

// set gives an object's key a value: a node, a list of nodes, or anything that encodes as JSON.
func (n *node) set(key string, value any) *node {
	if n == nil || n.kind != '{' {
		return n
	}
	child := *nodeOf(value)
	child.key = []byte(`"` + key + `"`)
	if i := n.index(key); i >= 0 {
		n.children[i] = &child
	} else {
		n.children = append(n.children, &child)
	}
	return n
}

func (n *node) remove(key string) *node {
	for i := n.index(key); i >= 0; i = n.index(key) {
		n.children = slices.Delete(n.children, i, i+1)
	}
	return n
}

// copy returns a node whose own keys can be set without changing the original's.
func (n *node) copy() *node {
	if n == nil {
		return object()
	}
	return &node{raw: n.raw, kind: n.kind, children: slices.Clone(n.children)}
}

// object builds one from keys and values in turn.
func object(pairs ...any) *node {
	n := &node{kind: '{'}
	for pair := range slices.Chunk(pairs, 2) {
		n.set(pair[0].(string), pair[1])
	}
	return n
}

func nodeOf(value any) *node {
	switch value := value.(type) {
	case *node:
		if value != nil {
			return value
		}
		return &node{raw: []byte("null")}
	case []*node:
		return &node{kind: '[', children: value}
	}
	return &node{raw: gating.Encode(value)}
}

func (n *node) bytes() []byte { return n.appendTo(nil) }

func (n *node) appendTo(b []byte) []byte {
	if n == nil {
		return b
	}
	if n.kind == 0 {
		return append(b, n.raw...)
	}
	b = append(b, n.kind)
	for i, child := range n.children {
		if i > 0 {
			b = append(b, ',')
		}
		if n.kind == '{' {
			b = append(append(b, child.key...), ':')
		}
		b = child.appendTo(b)
	}
	if n.kind == '{' {
		return append(b, '}')
	}
	return append(b, ']')
}
