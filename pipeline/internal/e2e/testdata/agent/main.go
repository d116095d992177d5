// Command agent gates calls until SIGTERM, by HTTP and by NATS in turn, and prints
// each decision. The rolling upgrade builds it against the released Go client.
//
//	agent SERVER TOKEN NATS_URL
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/proviso-agents/proviso/client"
	"github.com/proviso-agents/proviso/schemas"
)

const callsInSession = 8

func main() {
	stopping, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()

	// A client that gave up on a call would report it with an event of its own, which the test could not account for.
	options := client.Options{Server: os.Args[1], Token: os.Args[2], Timeout: time.Hour, HTTPClient: &http.Client{Transport: patient{}}}
	clients := []*client.Client{must(client.New(options)), must(client.NewNATS(must(nats.Connect(os.Args[3])), "", options))}

	for n := 0; stopping.Err() == nil; n++ {
		session := clients[n%len(clients)].Session(fmt.Sprint("client-", n/callsInSession))
		event := schemas.Event{ID: fmt.Sprint("client-call-", n), Kind: schemas.Call, Tool: "send_email", Args: map[string]any{}}

		decision := must(session.Gate(context.Background(), event))
		fmt.Printf("%s\n", must(json.Marshal(decision)))
		time.Sleep(20 * time.Millisecond)
	}
}

// patient repeats a request for as long as the gate has no supervisor to ask.
type patient struct{}

func (patient) RoundTrip(request *http.Request) (*http.Response, error) {
	for {
		attempt := request.Clone(request.Context())
		attempt.Body = must(request.GetBody())
		response, err := http.DefaultTransport.RoundTrip(attempt)
		if err != nil || response.StatusCode != http.StatusServiceUnavailable {
			return response, err
		}
		_ = response.Body.Close()
		time.Sleep(50 * time.Millisecond)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
