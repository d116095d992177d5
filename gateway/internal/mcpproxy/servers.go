package mcpproxy

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
)

// Server is an upstream of a [Gateway]. One from a file has a name, which goes before those of its tools and prompts.
type Server struct {
	Name string
	Upstream
}

func (s Server) prefix() string {
	if s.Name == "" {
		return ""
	}
	return s.Name + "__"
}

// serverEntry is a server as MCP clients' own files describe one.
type serverEntry struct {
	Type    string            `json:"type"`
	URL     string            `json:"url"`
	Headers map[string]string `json:"headers"`
	Command string            `json:"command"`
	Args    []string          `json:"args"`
	Env     map[string]string `json:"env"`
}

var (
	serverName = regexp.MustCompile(`^[A-Za-z0-9]+([_.-][A-Za-z0-9]+)*$`)
	variable   = regexp.MustCompile(`\$\{(\w+)(:-[^}]*)?\}`)
)

// ReadServers reads a file of the form {"mcpServers": {"NAME": {"url": …} or {"command": …}}}.
// ${NAME} in a value stands for that variable of the environment, and ${NAME:-default} has a default.
func ReadServers(path string, stderr io.Writer) (servers []Server, err error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var file struct {
		Servers map[string]serverEntry `json:"mcpServers"`
	}
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &file); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(file.Servers) == 0 {
		return nil, fmt.Errorf(`%s names no server; write {"mcpServers": {"shop": {"url": "https://example.com/mcp"}}}`, path)
	}

	for _, name := range slices.Sorted(maps.Keys(file.Servers)) {
		upstream, err := file.Servers[name].upstream(stderr)
		if !serverName.MatchString(name) {
			err = errors.New("a name has letters and digits, with single dashes, dots or underscores between them")
		}
		if err != nil {
			return nil, fmt.Errorf("%s: the server %q: %w", path, name, err)
		}
		servers = append(servers, Server{name, upstream})
	}
	return servers, nil
}

func (e serverEntry) upstream(stderr io.Writer) (Upstream, error) {
	if (e.URL == "") == (e.Command == "") {
		return nil, errors.New("give it a url or a command, and not both")
	}

	if strings.EqualFold(e.Type, "sse") {
		return nil, errors.New(`the transport "sse" is not supported; give the server's streamable HTTP address, often /mcp, with the type "http"`)
	}

	var unset []string
	expand := func(text string) string {
		return variable.ReplaceAllStringFunc(text, func(reference string) string {
			name, fallback, hasFallback := strings.Cut(reference[2:len(reference)-1], ":-")
			value, set := os.LookupEnv(name)
			if hasFallback {
				return cmp.Or(value, fallback)
			}
			if !set {
				unset = append(unset, reference)
			}
			return value
		})
	}
	pairs := func(values map[string]string, separator string) (list []string) {
		for name, value := range values {
			list = append(list, name+separator+expand(value))
		}
		return list
	}

	location, headers, process := expand(e.URL), pairs(e.Headers, ": "), &command{env: pairs(e.Env, "="), stderr: stderr}
	for _, word := range slices.Concat([]string{e.Command}, e.Args) {
		process.args = append(process.args, expand(word))
	}
	switch {
	case unset != nil:
		return nil, fmt.Errorf("%s is not set in the environment", strings.Join(unset, ", "))
	case e.URL != "":
		return Endpoint(location, headers)
	}
	return process, nil
}
