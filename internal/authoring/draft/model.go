package draft

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/proviso-agents/proviso/internal/text/terminal"
)

// Model is a model behind an OpenAI-compatible endpoint.
type Model struct {
	// Endpoint is the base URL, such as http://localhost:11434/v1.
	Endpoint, Name, Key string
}

const (
	// maxRetries bounds the SDK's retries of one request, which honour Retry-After.
	maxRetries     = 5
	requestTimeout = 10 * time.Minute
)

type message = openai.ChatCompletionMessageParamUnion

func (m Model) reply(ctx context.Context, conversation []message) (string, error) {
	// The service alone reads no OPENAI_* variable, so no key goes to an endpoint that it was not given for.
	options := []option.RequestOption{option.WithBaseURL(m.Endpoint), option.WithMaxRetries(maxRetries), option.WithRequestTimeout(requestTimeout)}
	if m.Key != "" {
		options = append(options, option.WithAPIKey(m.Key))
	}
	service := openai.NewChatCompletionService(options...)
	completion, err := service.New(ctx, openai.ChatCompletionNewParams{Model: m.Name, Messages: conversation})
	if refusal := (*openai.Error)(nil); errors.As(err, &refusal) {
		return "", fmt.Errorf("the endpoint answered %d: %s", refusal.StatusCode, terminal.Short(refusal.Message, 300))
	} else if err != nil {
		return "", fmt.Errorf("cannot get a reply from %s: %w", m.Endpoint, err)
	}
	if completion == nil || len(completion.Choices) == 0 {
		return "", nil
	}
	return completion.Choices[0].Message.Content, nil
}
