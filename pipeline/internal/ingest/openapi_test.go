package ingest_test

import (
	"bufio"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/proviso-agents/proviso/internal/value/schematest"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/pipeline/internal/ingest"
	"github.com/proviso-agents/proviso/pipeline/internal/standalone"
	"github.com/proviso-agents/proviso/schemas"
)

const library = `{version: 1, agent_context: [cwd], contracts: [` +
	`{id: ask, guarantee: 'G(!Call(pay))', on_violation: escalate}, {id: report, guarantee: 'F Call(report)'}]}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type operation struct {
	Roles []access.Role `json:"x-roles"`
}

// operations returns what the document describes, by "METHOD pattern".
func operations() map[string]operation {
	var document struct {
		Paths map[string]map[string]operation
	}
	must(0, json.Unmarshal(must(schemas.Files.ReadFile("openapi.json")), &document))
	all := map[string]operation{}
	for pattern, methods := range document.Paths {
		for method, operation := range methods {
			all[strings.ToUpper(method)+" "+pattern] = operation
		}
	}
	return all
}

func TestOpenAPIListsEveryRoute(t *testing.T) {
	documented := operations()
	for _, route := range must(ingest.NewAPI(t.Context(), nil, nil, 0)).Routes() {
		name := route.Method + " " + route.Pattern
		if _, found := documented[name]; !found {
			t.Errorf("%s is not documented", name)
		}
		delete(documented, name)
	}
	for name := range documented {
		t.Errorf("%s is documented and not served", name)
	}
}

// api is a real server with a token for each role, and one for another tenant's operator.
type api struct {
	*testing.T
	url    string
	tokens map[access.Role]string
	served map[string]bool
}

const nobody, stranger access.Role = "nobody", "stranger"

func startAPI(t *testing.T) api {
	path, tokens := filepath.Join(t.TempDir(), "tokens.json"), map[access.Role]string{}
	for _, role := range access.Roles {
		principal := access.Principal{Name: string(role), Role: role, Agent: map[access.Role]string{access.Agent: "bot"}[role]}
		tokens[role] = must(access.CreateToken(path, principal, 0))
	}
	tokens[stranger] = must(access.CreateToken(path, access.Principal{Name: "stranger", Role: access.Operator, Tenant: "other"}, 0))
	server := must(standalone.Start(t.Context(), standalone.Config{
		Source: must(monitor.Parse("library", []byte(library))), Data: t.TempDir(), Listen: "127.0.0.1:0",
		Ingest: ingest.Config{Access: access.Config{Tokens: path}}, Audit: audit.Config{File: filepath.Join(t.TempDir(), "audit.jsonl")},
	}))
	t.Cleanup(func() { must(0, server.Close()) })
	return api{t, server.URL, tokens, map[string]bool{}}
}

// expect makes a request, checks its status, and holds the reply to the document.
func (a api) expect(status int, role access.Role, route, id, body string) (reply map[string]any) {
	a.Helper()
	method, pattern, _ := strings.Cut(route, " ")
	path := strings.Replace(pattern, "{id}", id, 1)
	if strings.HasPrefix(id, "?") {
		path += id
	}
	request := must(http.NewRequest(method, a.url+path, strings.NewReader(body)))
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+a.tokens[role])
	response := must(http.DefaultClient.Do(request))
	defer response.Body.Close()
	if response.StatusCode != status {
		a.Fatalf("%s as %s: got %s %s, want %d", route, role, response.Status, must(io.ReadAll(response.Body)), status)
	}
	location := "openapi.json#/components/schemas/Error"
	mediaType, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	if status == http.StatusOK {
		a.served[route] = true
		escape := strings.NewReplacer("/", "~1", "{", "%7B", "}", "%7D").Replace
		location = "openapi.json#/paths/" + escape(pattern) + "/" + strings.ToLower(method) + "/responses/200/content/" + escape(mediaType) + "/schema"
	}
	schema := schematest.Compile(a, schemas.Files, location)
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		line, isData := strings.CutPrefix(lines.Text(), "data: ")
		if isData {
			a.check(route, schematest.Compile(a, schemas.Files, "outcome.schema.json"), line)
			break
		}
		if !strings.HasPrefix(mediaType, "text/") {
			reply = a.check(route, schema, line)
		}
	}
	return reply
}

func (a api) check(route string, schema *jsonschema.Schema, text string) map[string]any {
	value := must(jsonschema.UnmarshalJSON(strings.NewReader(text)))
	if err := schema.Validate(value); err != nil {
		a.Errorf("%s: %s: %v", route, text, err)
	}
	a.checkDocumented(route, schema, value)
	return value.(map[string]any)
}

// checkDocumented finds the fields that a schema, open to later additions, lets pass.
func (a api) checkDocumented(at string, schema *jsonschema.Schema, value any) {
	for schema.Ref != nil {
		schema = schema.Ref
	}
	list, _ := value.([]any)
	for _, item := range list {
		a.checkDocumented(at, schema.Items2020, item)
	}
	fields, _ := value.(map[string]any)
	for name, field := range fields {
		if property := schema.Properties[name]; property != nil {
			a.checkDocumented(at+" "+name, property, field)
		} else if schema.Properties != nil {
			a.Errorf("%s: the field %q is not documented", at, name)
		}
	}
}

func TestOpenAPIDescribesTheReplies(t *testing.T) {
	a := startAPI(t)
	escalate := func(args string) string {
		return a.expect(200, access.Agent, "POST /v1/events", "", `{"session":"s","kind":"call","tool":"pay","args":`+args+`}`)["approval"].(string)
	}
	first, second := escalate(`{"n":1}`), escalate(`{"n":2}`)
	candidate := string(must(json.Marshal(ingest.Push{Source: strings.Replace(library, "escalate", "{redirect: quote}", 1)})))
	digest := a.expect(200, access.Viewer, "GET /v1/sessions/{id}", "s", "")["library"].(string)
	for _, request := range [][3]string{
		{"GET /healthz"},
		{"GET /readyz"},
		{"POST /v1/events/batch", "", `{"session":"b","kind":"call","tool":"read"}`},
		{"POST /v1/traces", "", `{"resourceSpans":[]}`},
		{"POST /v1/logs", "", `{"resourceLogs":[]}`},
		{"POST /v1/metrics", "", `{"resourceMetrics":[]}`},
		{"POST /v1/profile", "", `{"tools":["pay"]}`},
		{"POST /v1/notes/{id}", "n", `{"version":1}`},
		{"GET /v1/notes/{id}", "n"},
		{"GET /v1/sessions"},
		{"GET /v1/sessions/{id}/owed", "s"},
		{"GET /v1/sessions/{id}/events", "s"},
		{"POST /v1/sessions/{id}/release", "s"},
		{"POST /v1/holds", "", `{"user":"ann","note":"stolen card"}`},
		{"GET /v1/holds"},
		{"POST /v1/holds/release", "", `{"user":"ann"}`},
		{"GET /v1/usage"},
		{"POST /v1/usage/reset", "", `{"contract":"c","user":"ann"}`},
		{"GET /v1/approvals"},
		{"GET /v1/approvals/{id}", first},
		{"POST /v1/approvals/{id}/approve", first, `{"note":"fine"}`},
		{"POST /v1/approvals/{id}/deny", second},
		{"GET /v1/status"},
		{"POST /v1/replay", "", candidate},
		{"POST /v1/libraries", "", candidate},
		{"GET /v1/libraries"},
		{"GET /v1/libraries/{id}", digest},
		{"POST /v1/libraries/rollback"},
		{"GET /v1/contracts"},
		{"GET /metrics"},
	} {
		a.expect(200, access.Operator, request[0], request[1], request[2])
	}
	// These replies are empty until outcomes are published and the sink has reported.
	for _, request := range [][3]string{
		{"GET /v1/timeline", "?session=s", "steps"}, {"GET /v1/activity", "", "feed"}, {"GET /v1/status", "", "sinks"},
	} {
		for deadline := time.Now().Add(time.Minute); len(a.expect(200, access.Operator, request[0], request[1], "")[request[2]].([]any)) == 0; {
			if time.Sleep(20 * time.Millisecond); time.Now().After(deadline) {
				t.Fatalf("%s has no %s", request[0], request[2])
			}
		}
	}
	a.expect(200, access.Operator, "GET /v1/feed", "?since=1h", "")
	for route, operation := range operations() {
		if !a.served[route] {
			t.Errorf("%s was not exercised", route)
		}
		if operation.Roles == nil {
			a.expect(200, nobody, route, "", "")
			continue
		}
		a.expect(401, nobody, route, "s", "")
		for _, role := range access.Roles {
			if !slices.Contains(operation.Roles, role) {
				a.expect(403, role, route, "s", "")
			}
		}
	}
	for _, route := range must(ingest.NewAPI(t.Context(), nil, nil, 0)).Routes() {
		for _, role := range operations()[route.Method+" "+route.Pattern].Roles {
			if role != access.Operator && !slices.Contains(route.Roles, role) {
				t.Errorf("%s %s is documented for the role %s, which may not call it", route.Method, route.Pattern, role)
			}
		}
	}
}

func TestTokensStayInTheirPlace(t *testing.T) {
	a := startAPI(t)
	var approval string
	for _, c := range []struct {
		status int
		role   access.Role
		event  string
	}{
		{200, access.Agent, `"kind":"context","set":{"cwd":"/"}`},
		{403, access.Agent, `"kind":"context","set":{"cwd":"/","limit":null}`},
		{403, access.Agent, `"kind":"context","grant":["p"]`},
		{403, access.Agent, `"kind":"context","revoke":["p"]`},
		{403, access.Agent, `"kind":"call","tool":"t","agent":"admin"`},
		{200, access.Context, `"kind":"context","set":{"limit":1},"grant":["p"]`},
		{403, access.Context, `"kind":"return","tool":"t"`},
		{413, access.Agent, `"kind":"return","tool":"t","result":` + strings.Repeat("[", 200)},
		{200, access.Agent, `"kind":"call","tool":"pay","args":{}`},
	} {
		approval, _ = a.expect(c.status, c.role, "POST /v1/events", "", `{"session":"s",`+c.event+`}`)["approval"].(string)
	}
	if got := a.expect(200, access.Agent, "GET /v1/approvals/{id}", approval, "")["agent"]; got != "bot" {
		t.Errorf("the agent's call was recorded as that of %v", got)
	}
	for route, id := range map[string]string{
		"GET /v1/sessions/{id}": "s", "POST /v1/sessions/{id}/release": "s",
		"GET /v1/approvals/{id}": approval, "POST /v1/approvals/{id}/approve": approval,
	} {
		a.expect(404, stranger, route, id, "")
	}
	for _, route := range []string{"GET /v1/sessions", "GET /v1/approvals"} {
		if listed := slices.Collect(maps.Values(a.expect(200, stranger, route, "", "")))[0].([]any); len(listed) > 0 {
			t.Errorf("%s shows another tenant %v", route, listed)
		}
	}
	for _, route := range []string{"POST /v1/libraries", "POST /v1/libraries/rollback", "POST /v1/replay"} {
		a.expect(403, stranger, route, "", "{}")
	}
	a.expect(200, stranger, "POST /v1/events", "", `{"session":"s","kind":"end"}`)
	if verdict := a.expect(200, access.Viewer, "GET /v1/sessions/{id}", "s", ""); verdict["ended"] == true {
		t.Error("another tenant ended the session")
	}
}
