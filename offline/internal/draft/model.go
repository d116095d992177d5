package draft

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/internal/text/terminal"
)

// Model is a model behind an OpenAI-compatible endpoint.
type Model struct {
	// Endpoint is the base URL, such as http://localhost:11434/v1.
	Endpoint, Name, Key string
}

const (
	// maxRetries bounds the retries of one request, which honour Retry-After.
	maxRetries     = 5
	requestTimeout = 10 * time.Minute
)

type message struct {
	Role    string `json:"role"`
	Content string `json:"content"`
}

type completion struct {
	Choices []struct{ Message message }
	Error   struct{ Message string }
}

// reply makes one Chat Completions request. An SDK for that one request would add much to the build.
func (m Model) reply(ctx context.Context, conversation []message) (string, error) {
	body, _ := json.Marshal(map[string]any{"model": m.Name, "messages": conversation}) // Text.
	for try := 0; ; try++ {
		answer, wait, err := m.ask(ctx, body)
		if err == nil || wait < 0 || try == maxRetries {
			return answer, err
		}
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-time.After(cmp.Or(wait, min(500*time.Millisecond<<try, 8*time.Second))):
		}
	}
}

// ask returns, with an error, the wait that the endpoint asked for: 0 for none, and below 0 if another try is of no use.
func (m Model) ask(ctx context.Context, body []byte) (answer string, wait time.Duration, _ error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, m.Endpoint, bytes.NewReader(body))
	if err != nil {
		return "", -1, fmt.Errorf("cannot get a reply from %s: %w", m.Endpoint, err)
	}
	request.URL = request.URL.JoinPath("/chat/completions")
	request.URL.Path = "/" + strings.TrimPrefix(request.URL.Path, "/")
	request.Header.Set("Content-Type", "application/json")
	if m.Key != "" {
		request.Header.Set("Authorization", "Bearer "+m.Key)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", 0, fmt.Errorf("cannot get a reply from %s: %w", m.Endpoint, err)
	}
	defer response.Body.Close()

	var reply completion
	err = json.NewDecoder(io.LimitReader(response.Body, 64<<20)).Decode(&reply)
	switch status := response.StatusCode; {
	case status/100 != 2:
		return "", waitFor(response), fmt.Errorf("the endpoint answered %d: %s", status, terminal.Short(reply.Error.Message, 300))
	case err != nil:
		return "", -1, fmt.Errorf("cannot get a reply from %s: %w", m.Endpoint, err)
	case len(reply.Choices) == 0:
		return "", 0, nil
	}
	return reply.Choices[0].Message.Content, 0, nil
}

func waitFor(response *http.Response) time.Duration {
	if status := response.StatusCode; status < 500 && status != http.StatusTooManyRequests && status != http.StatusRequestTimeout && status != http.StatusConflict {
		return -1
	}
	for _, unit := range [][2]string{{"Retry-After-Ms", "ms"}, {"Retry-After", "s"}} {
		if wait, err := time.ParseDuration(response.Header.Get(unit[0]) + unit[1]); err == nil {
			return min(max(wait, time.Nanosecond), time.Minute)
		}
	}
	return 0
}
