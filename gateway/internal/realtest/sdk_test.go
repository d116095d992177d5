package realtest

import (
	"strings"
	"testing"

	"github.com/proviso-agents/proviso/gateway/internal/modeltest"
	"github.com/proviso-agents/proviso/schemas"
)

func TestSDKsThroughTheProxy(t *testing.T) {
	calls := func(tools ...string) modeltest.Reply {
		reply := modeltest.Reply{Text: "Working.", Thinks: true}
		for _, tool := range tools {
			reply.Calls = append(reply.Calls, modeltest.Call{Tool: tool, Args: "{}"})
		}
		return reply
	}
	for _, sdk := range []string{"openai-chat", "openai-responses", "anthropic", "ai-chat", "ai-responses", "ai-anthropic", "langchain"} {
		for _, mode := range []string{"whole", "streamed"} {
			t.Run(sdk+" "+mode, func(t *testing.T) {
				r := newRig(t)
				proxy := r.proxy()
				r.env = append(r.env, "OPENAI_BASE_URL="+proxy+"/v1", "ANTHROPIC_BASE_URL="+proxy, "OPENAI_API_KEY=none", "ANTHROPIC_API_KEY=none")
				r.model.Play(calls("wipe"), calls("wipe", "check"), calls("read"))

				if got := r.run("node", local("testdata/sdk.js"), sdk, mode); got != "check,read Done.\n" {
					t.Errorf("got %q", got)
				}
				r.modelRead("stay out")
				if third := r.model.Requests()[2].Body; !strings.Contains(third, "not to be touched") || !strings.Contains(third, "eligible") ||
					strings.Contains(third, `"stream":true`) != (mode == "streamed") {
					t.Errorf("the third request is %s", third)
				}
				// One input, four outputs, four calls and two results.
				if n := r.count(func(ev schemas.Event) bool { return ev.Session == r.events[0].Session && ev.Error == "" }); n != 11 || len(r.events) != n {
					t.Errorf("the session had %d of %d events", n, len(r.events))
				}
			})
		}
	}
}

func TestTheMCPSDKThroughTheGateway(t *testing.T) {
	r := newRig(t)
	url := r.serve("mcp", "--server", r.gate, "--timeout", "1m", "--pins", r.home+"/pins.json", "--", "node", local("testdata/mcp.js"))
	got := r.run("node", local("testdata/mcp.js"), url)
	for _, want := range []string{"tools: check,read\n", "check: eligible", "stay out", "not to be touched"} {
		if !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("got %s, want %q", got, want)
		}
	}
}
