package webhook

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/schemas"
)

func TestTheReceiverIsHeeded(t *testing.T) {
	ids := map[string]bool{}
	for i, c := range []struct {
		status     int
		retryAfter string
		wanted     bool
	}{{204, "", true}, {500, "", true}, {429, "60", false}, {503, time.Now().Add(time.Hour).UTC().Format(http.TimeFormat), false}, {410, "", false}} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			ids[r.Header.Get("webhook-id")] = true
			w.Header().Set("Retry-After", c.retryAfter)
			w.WriteHeader(c.status)
		}))
		sender, _ := New(Config{server.URL, "a secret that is long enough"})
		// The same id, as each new data folder would give it.
		err := sender.Send(t.Context(), &schemas.Approval{ID: "apr-0-1-0", Requested: time.Unix(int64(i), 0)})
		server.Close()
		if (err == nil) != (c.status == 204) || sender.Wanted() != c.wanted || len(ids) != i+1 {
			t.Errorf("%+v: got %v, wanted %t, ids %v", c, err, sender.Wanted(), ids)
		}
	}
}
