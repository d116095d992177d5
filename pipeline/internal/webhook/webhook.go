// Package webhook tells an outside service that an approval is waiting. Requests
// are signed as the Standard Webhooks specification says.
package webhook

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/pflag"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/proviso-agents/proviso/schemas"
)

// Config is empty when there is no webhook.
type Config struct{ URL, Secret string }

// AddFlags binds the configuration to flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.URL, "approval-webhook", "", "POST each waiting approval to this `URL`")
	flags.StringVar(&c.Secret, "approval-webhook-secret", "", "the key that signs it: whsec_ and base64, or any text; best given as PROVISO_APPROVAL_WEBHOOK_SECRET")
}

// Sender posts approvals.
type Sender struct {
	url    string
	signer *standardwebhooks.Webhook
	client http.Client
	// notBefore, in nanoseconds since 1970, is when the receiver is willing to hear from us again.
	notBefore atomic.Int64
}

// New returns nil if the configuration is empty.
func New(config Config) (*Sender, error) {
	const minSecretBytes = 16
	if config.URL == "" {
		return nil, nil
	}
	if target, err := url.Parse(config.URL); err != nil || target.Host == "" || target.Scheme != "http" && target.Scheme != "https" {
		return nil, errors.New("--approval-webhook must be an http or https URL")
	}
	if len(config.Secret) < minSecretBytes {
		return nil, fmt.Errorf("--approval-webhook needs an --approval-webhook-secret of at least %d characters", minSecretBytes)
	}
	signer, err := standardwebhooks.NewWebhookRaw([]byte(config.Secret))
	if strings.HasPrefix(config.Secret, "whsec_") {
		signer, err = standardwebhooks.NewWebhook(config.Secret)
	}
	if err != nil {
		return nil, fmt.Errorf("--approval-webhook-secret: %w", err)
	}
	// A redirect would take the arguments to an address that nobody configured.
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Sender{url: config.URL, signer: signer, client: http.Client{Timeout: 10 * time.Second, CheckRedirect: stay}}, nil
}

// Wanted reports false while the receiver has asked to be left alone.
func (s *Sender) Wanted() bool { return time.Now().UnixNano() >= s.notBefore.Load() }

// Send posts one approval, always under the same message id, so that a receiver can drop repeats.
func (s *Sender) Send(ctx context.Context, approval *schemas.Approval) error {
	body, err := json.Marshal(map[string]any{"type": "approval.pending", "timestamp": approval.Requested, "data": approval})
	if err != nil {
		return err
	}
	// Approvals are numbered by their place in a log, and a new log starts again.
	id, now := approval.ID+"-"+strconv.FormatInt(approval.Requested.UnixNano(), 36), time.Now()
	signature, err := s.signer.Sign(id, now, body)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	response, err := s.client.Do(request)
	if err != nil {
		return errors.Unwrap(err) // The URL may hold a secret, so it stays out of logs.
	}
	_, _ = io.CopyN(io.Discard, response.Body, 4096) // Only so that the connection can be used again.
	if response.StatusCode == http.StatusGone {
		s.notBefore.Store(math.MaxInt64)
		err = errors.New("the webhook answered 410 Gone, so it gets nothing more until a restart; approvals still wait in the console")
	} else if response.StatusCode/100 != 2 {
		s.notBefore.Store(time.Now().Add(RetryAfter(response.Header)).UnixNano())
		err = fmt.Errorf("the webhook answered with status %d", response.StatusCode)
	}
	return errors.Join(err, response.Body.Close())
}

// RetryAfter returns the wait that a reply asks for, up to ten minutes.
func RetryAfter(headers http.Header) time.Duration {
	header := headers.Get("Retry-After")
	const longest = 10 * time.Minute
	if seconds, err := strconv.ParseUint(header, 10, 31); err == nil {
		return min(longest, time.Duration(seconds)*time.Second)
	}
	if at, err := http.ParseTime(header); err == nil {
		return min(longest, time.Until(at))
	}
	return 0
}
