//go:build unix

package e2e

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/proviso-agents/proviso/schemas"
)

var programNames = []string{"proviso", "ingest", "supervisor", "collector-processor"}

// lines reads a fixture that lists one thing a line.
func (r release) lines(t *testing.T, name string) (lines []string) {
	text, err := os.ReadFile(r.fixture(name))
	must(t, err)
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if line != "" && !strings.HasPrefix(line, "#") {
			lines = append(lines, line)
		}
	}
	if len(lines) == 0 {
		t.Fatalf("%s lists nothing", name)
	}
	return lines
}

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	t.Parallel()
	var offered []string
	for _, name := range programNames {
		offered = append(offered, commandLines(t, programPath(t, name))...)
	}
	for _, r := range releases {
		for _, line := range r.lines(t, "commands.txt") {
			if !slices.Contains(offered, line) {
				t.Errorf("%q was released in %s, and is gone", line, r.commit)
			}
		}
	}
}

var (
	// In a help page, one space parts a flag from the name of its value, and several from its description.
	flagInHelp    = regexp.MustCompile(`^  (?:(-\w), |    )(--[\w-]+)( \S)?`)
	commandInHelp = regexp.MustCompile(`^  ([a-z][\w-]*) `)
)

// commandLines lists a command, its flags and everything beneath it, as its help gives them.
func commandLines(t *testing.T, program string, path ...string) []string {
	help, err := exec.CommandContext(t.Context(), program, append(slices.Clone(path), "--help")...).Output()
	must(t, err)
	command := strings.Join(append([]string{filepath.Base(program)}, path...), " ")
	lines := []string{command}

	_, sections, _ := strings.Cut("\n"+string(help), "\nUsage:\n")
	var heading string
	for line := range strings.Lines(sections) {
		flag, subcommand := flagInHelp.FindStringSubmatch(line), commandInHelp.FindStringSubmatch(line)
		switch {
		case !strings.HasPrefix(line, " ") && strings.HasSuffix(line, ":\n"):
			heading = strings.TrimSuffix(line, ":\n")
		case heading == "" || heading == "Examples" || heading == "Aliases":
		case flag != nil:
			lines = append(lines, flagLines(command, flag[1], flag[2], flag[3] != "")...)
		case subcommand != nil:
			lines = append(lines, commandLines(t, program, append(slices.Clone(path), subcommand[1])...)...)
		}
	}
	return lines
}

func flagLines(command, short, long string, takesValue bool) (lines []string) {
	for _, name := range []string{short, long} {
		switch {
		case name == "":
		case takesValue:
			lines = append(lines, command+" "+name+" VALUE")
		default:
			lines = append(lines, command+" "+name)
		}
	}
	return lines
}

func TestReleasedRoutesRemain(t *testing.T) {
	t.Parallel()
	expectReleasedRoutes(t, func(name string) string { return name }, releases...)
}

func expectReleasedRoutes(t *testing.T, program func(name string) string, oldestFirst ...release) {
	var routes []string
	for _, r := range oldestFirst {
		routes = append(routes, r.lines(t, "routes.txt")...)
	}
	slices.Sort(routes)

	listeners := startListeners(t, program, oldestFirst[len(oldestFirst)-1])
	for _, session := range []string{"s1", "s1/with/slashes"} {
		api{url: "http://" + listeners["api"][0]}.expect(t, schemas.Pass, session, call("search", `{}`))
	}

	for _, line := range slices.Compact(routes) {
		fields := strings.Fields(line)
		kind, method, path := fields[0], fields[1], strings.ReplaceAll(fields[2], "{id}", "s1")
		if len(listeners[kind]) == 0 {
			t.Errorf("%q: there is no such listener", line)
		}
		for _, address := range listeners[kind] {
			if !serves(t, address, method, path) {
				t.Errorf("%q was released, and is gone", line)
			}
		}
	}
}

// startListeners returns the addresses of each kind of listener, in every program that has it.
func startListeners(t *testing.T, program func(name string) string, r release) map[string][]string {
	at := map[string][]string{"probes": {freeAddress()}}
	doors := func() (flags []string) {
		for kind, flag := range map[string]string{"api": "--listen", "grpc": "--otlp-grpc", "metrics": "--metrics-listen"} {
			address := freeAddress()
			at[kind], flags = append(at[kind], address), append(flags, flag, address)
		}
		return flags
	}

	nats, library := freeAddress(), r.fixture("library.yaml")
	newProcess(t, program("proviso"), append([]string{"up", "--library", library, "--data", t.TempDir(), "--nats-listen", nats}, doors()...)...).start()
	api{url: "http://" + at["api"][0]}.awaitReady(t)

	newProcess(t, program("ingest"), append(doors(), "--nats", "nats://"+nats)...).start()
	newProcess(t, program("supervisor"), "--nats", "nats://"+nats, "--library", library, "--data", t.TempDir(), "--probe-listen", at["probes"][0]).start()
	api{url: "http://" + at["api"][1]}.awaitReady(t)
	api{url: "http://" + at["probes"][0]}.awaitReady(t)

	if r.semantics >= 2 {
		gate, upstream := api{url: "http://" + at["api"][0]}, serveJSON(t, func([]byte) string { return "{}" })
		at["proxy"] = []string{startGateway(t, program("proviso"), gate, "proxy", "--openai-upstream", upstream+"/v1", "--anthropic-upstream", upstream)}
		at["mcp"] = []string{startGateway(t, program("proviso"), gate, "mcp", "--upstream", upstream)}
	}
	return at
}

// serves tells a route's own reply, which may be a 404 for the id, from the router's.
func serves(t *testing.T, address, method, path string) bool {
	if method == "GRPC" {
		conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
		must(t, err)
		defer func() { _ = conn.Close() }()
		return conn.Invoke(t.Context(), path, &emptypb.Empty{}, &emptypb.Empty{}) == nil
	}

	status, complaint := firstReply(t, method, "http://"+address+path)
	if status != http.StatusNotFound {
		// The model proxy forbids a route that it does not know.
		return status != http.StatusMethodNotAllowed && status != http.StatusForbidden
	}
	if strings.HasPrefix(path, "/v1/sessions/") {
		return false // The session exists, so the rest of the path was taken for part of its name.
	}
	const unknown = "/no/such/route"
	_, routers := firstReply(t, method, "http://"+address+unknown)
	return complaint != strings.ReplaceAll(routers, unknown, path)
}

// firstReply reads only an error's body, since other replies may be endless streams.
func firstReply(t *testing.T, method, url string) (status int, complaint string) {
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	must(t, err)
	response, err := httpClient.Do(request)
	must(t, err)
	defer func() { _ = response.Body.Close() }()

	if response.StatusCode >= http.StatusBadRequest {
		body, err := io.ReadAll(response.Body)
		must(t, err)
		complaint = string(body)
	}
	return response.StatusCode, complaint
}

// TestRecordReleasedSurface writes commands.txt. It only checks routes.txt, which is written by hand.
func TestRecordReleasedSurface(t *testing.T) {
	r := releaseToRecord(t)

	var lines []string
	for _, name := range programNames {
		lines = append(lines, commandLines(t, releasedProgram(name))...)
	}
	writeFile(t, r.fixture("commands.txt"), strings.Join(lines, "\n")+"\n")
	expectReleasedRoutes(t, releasedProgram, r)
}

func TestEveryProgramAndTheStatusGiveOneVersion(t *testing.T) {
	t.Parallel()
	a := storedFolder{t.TempDir(), releases[0]}.start(t, "proviso").api
	version := fetch[struct{ Version string }](t, a, "GET", "/v1/status", "").Version

	for _, name := range programNames {
		out, err := exec.CommandContext(t.Context(), programPath(t, name), "--version").Output()
		if want := name + " version " + version + "\n"; err != nil || version == "" || string(out) != want {
			t.Errorf("got %q and %v, want %q", out, err, want)
		}
	}
}
