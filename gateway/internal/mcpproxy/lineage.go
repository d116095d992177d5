package mcpproxy

import (
	"crypto/rand"
	"net"
	"net/http"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
)

// lineages lets a client that lost its MCP session keep its session at the gate, and with it the limits that it has spent.
//
// An MCP session's id is its lineage, a dot and a random part. The gate's session is named after the lineage. A client that
// is told 404 sends initialize again, and gets the lineage of the id that it had. So this outlasts the gateway's restart too.
type lineages struct {
	// lost holds a lineage by the client that was last told 404 for it. closed holds those that their clients ended.
	lost   *lru.Cache[string, string]
	closed *lru.Cache[string, struct{}]
}

func newLineages() lineages {
	lost, _ := lru.New[string, string](mostLinks) // It fails only for a size below 1.
	closed, _ := lru.New[string, struct{}](mostLinks)
	return lineages{lost, closed}
}

func lineageOf(id string) string {
	lineage, _, _ := strings.Cut(id, ".")
	return lineage
}

// clientOf tells clients apart as far as a request without a session allows.
func clientOf(r *http.Request, who sender) string {
	host, _, _ := net.SplitHostPort(r.RemoteAddr)
	return who.owner + host + " " + r.UserAgent()
}

func (l lineages) noteLost(client, id string) {
	const longest = 64
	if lineage := lineageOf(id); len(lineage) <= longest && !l.closed.Contains(lineage) {
		l.lost.Add(client, lineage)
	}
}

func (l lineages) nextID(client string) string {
	if lineage, found := l.lost.Peek(client); found && l.lost.Remove(client) {
		return lineage + "." + rand.Text()
	}
	return rand.Text() + "." + rand.Text()
}
