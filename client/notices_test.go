package client_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/schemas"
)

func TestNotices(t *testing.T) {
	conn := must(nats.Connect(server.NATSURL))
	defer conn.Close()
	options := client.Options{Server: server.URL, Timeout: 30 * time.Second}
	for _, gate := range []*client.Client{must(client.New(options)), must(client.NewNATS(conn, "", options))} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		session, heard := gate.Session(rand.Text()), ""
		refuse := func(tool string) {
			must(session.Gate(ctx, schemas.Event{Kind: schemas.Call, Tool: tool, Args: map[string]any{}}))
		}
		refuse("deploy")
		refuse("delete_record")

		for notice, err := range session.Notices(ctx, 1) {
			heard += fmt.Sprint(notice.Notice, must(notice, err).Contracts)
			if notice.Notice == 3 {
				break
			}
			refuse("deploy")
		}
		if heard != "2 [archive-instead]3 [deploy-when-allowed]" {
			t.Errorf("heard %s", heard)
		}
	}
}

func TestNoticesResumeAndEndWithARejection(t *testing.T) {
	flaky := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Last-Event-ID") == "0" {
			fmt.Fprint(w, "data: {\"notice\":1}\n\ndata: {\"notice\":1}\n\ndata: {\"noti")
		} else {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer flaky.Close()

	heard := ""
	for notice, err := range must(client.New(client.Options{Server: flaky.URL})).Session("s").Notices(t.Context(), 0) {
		_, rejected := errors.AsType[*client.StatusError](err)
		heard += fmt.Sprintln(notice.Notice, rejected)
	}
	if heard != "1 false\n0 true\n" {
		t.Errorf("heard %s", heard)
	}
}
