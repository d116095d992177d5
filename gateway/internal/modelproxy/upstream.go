package modelproxy

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
)

const endOfStream = "[DONE]"

// hopHeaders concern one connection, or the encoding of a body that the proxy may rewrite.
var hopHeaders = []string{
	"Connection", "Keep-Alive", "Proxy-Authorization", "Proxy-Authenticate", "Proxy-Connection", "Te", "Trailer", "Transfer-Encoding",
	"Upgrade", "Expect", "Content-Length", "Accept-Encoding", "Alt-Svc",
}

// answer is a provider's response that has been read whole.
type answer struct {
	status int
	header http.Header
	body   []byte
}

func (a *answer) write(w http.ResponseWriter) {
	maps.Copy(w.Header(), a.header)
	w.Header().Set("Content-Length", strconv.Itoa(len(a.body)))
	w.WriteHeader(a.status)
	_, _ = w.Write(a.body) // The agent may have gone.
}

func (a *answer) succeeded() bool { return a.status/100 == 2 }

// endToEnd returns the headers that cross the proxy, in either direction.
func endToEnd(header http.Header) http.Header {
	kept := header.Clone()
	for name := range strings.SplitSeq(header.Get("Connection"), ",") {
		kept.Del(strings.TrimSpace(name))
	}
	for _, name := range hopHeaders {
		kept.Del(name)
	}
	maps.DeleteFunc(kept, func(name string, _ []string) bool { return strings.HasPrefix(name, gating.HeaderPrefix) })
	return kept
}

// forward sends the agent's request on, with this body.
func (p *Proxy) forward(r *http.Request, target *url.URL, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(r.Context(), r.Method, target.String(), bytes.NewReader(body))
	if err != nil {
		return nil, badGateway(gating.WithoutURL(err))
	}
	request.Header = endToEnd(r.Header)
	if request.Header.Get("User-Agent") == "" {
		request.Header.Set("User-Agent", "")
	}

	response, err := p.client.Do(request)
	if err != nil {
		return nil, badGateway(gating.WithoutURL(err))
	}
	if response.StatusCode/100 == 3 && response.StatusCode != http.StatusNotModified {
		response.Body.Close()
		return nil, badGateway(errors.New("it redirects, which would lead the agent past the gate; give the proxy the provider's final URL"))
	}
	return response, nil
}

func badGateway(cause error) error {
	return &refusal{http.StatusBadGateway, "no usable response came from the provider: " + cause.Error()}
}

// relay forwards a request whose response holds no call.
func (p *Proxy) relay(w http.ResponseWriter, r *http.Request, target *url.URL, body []byte) error {
	response, err := p.forward(r, target, body)
	if err != nil {
		return err
	}
	defer response.Body.Close()

	maps.Copy(w.Header(), endToEnd(response.Header))
	w.WriteHeader(response.StatusCode)
	if _, err := io.Copy(flushing{w}, response.Body); err != nil {
		panic(http.ErrAbortHandler) // A body that is cut short must not look whole.
	}
	return nil
}

// exchange forwards a request, and reads the whole response.
func (t *turn) exchange(body []byte) (*answer, error) {
	response, err := t.forward(t.request, t.upstream, body)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return readAnswer(response)
}

func readAnswer(response *http.Response) (*answer, error) {
	body, err := readAll(response.Body, response.ContentLength)
	if err != nil {
		return nil, badGateway(err)
	}
	return &answer{response.StatusCode, endToEnd(response.Header), body}, nil
}

type flushing struct{ http.ResponseWriter }

func (f flushing) Write(data []byte) (int, error) {
	n, err := f.ResponseWriter.Write(data)
	return n, errors.Join(err, http.NewResponseController(f.ResponseWriter).Flush())
}

// ask puts the request to the model. It returns no reply if the agent has been given the provider's error.
func (t *turn) ask(ctx context.Context, streamer stream) (*reply, *answer, error) {
	response, err := t.forward(t.request, t.upstream, t.requestBody())
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()

	contentType := strings.ToLower(response.Header.Get("Content-Type"))
	succeeded := response.StatusCode/100 == 2
	if succeeded && (strings.HasPrefix(contentType, "text/event-stream") || t.body.isSet("stream") && !strings.Contains(contentType, "json")) {
		r, err := t.readStream(ctx, streamer, response)
		return r, nil, err
	}

	whole, err := readAnswer(response)
	if err != nil {
		return nil, nil, err
	}
	if t.addedUsage && whole.status/100 == 4 && bytes.Contains(whole.body, []byte("stream_options")) {
		// This server does not know the field. Unless it sends usage anyway, the tokens are unknown.
		t.addedUsage = false
		t.body.remove("stream_options")
		return t.ask(ctx, streamer)
	}
	if !succeeded && t.stream == nil {
		_ = t.ledger.save(ctx, t.caller, t.noteVersion()) // The agent's retry may reach another proxy. A failure leaves the gate to spot the repeats.
		whole.write(t.w)
		return nil, nil, nil
	}

	body, err := parse(whole.body)
	switch {
	case t.stream != nil && body.get("error", "message") != nil:
		t.stream.fail(body)
		return nil, nil, nil
	case t.stream != nil:
		return nil, nil, badGateway(fmt.Errorf("it answered %d, and no stream", whole.status))
	case err != nil:
		return nil, nil, badGateway(err)
	}

	r, err := t.dialect.parseReply(body)
	if err == nil && r.calls == nil && hasStrayCall(body) {
		err = errors.New("it is in the shape of another API")
	}
	if err != nil {
		return nil, nil, badGateway(err)
	}
	return r, whole, nil
}

// hasStrayCall reports a call that a client of one of the other APIs would find.
func hasStrayCall(body *node) bool {
	_, message := chatMessage(body)
	return chatCalls(message) != nil || anthropicCalls(body) != nil || replyOf(body.list("output")).calls != nil
}

func (t *turn) readStream(ctx context.Context, streamer stream, response *http.Response) (*reply, error) {
	profile, err := t.profile()
	if err != nil {
		return nil, err
	}
	if t.stream == nil {
		t.holdsText, err = t.mustHoldText(ctx, profile)
		if err != nil {
			return nil, err
		}
		maps.Copy(t.w.Header(), endToEnd(response.Header))
		t.w.Header().Del("Content-Encoding")
		t.stream, t.events = streamer, gating.NewEventWriter(t.w)
	}

	t.stream.begin(t.holdsText, profile.ReadsOutput)
	r, err := t.takeEvents(response.Body)
	if r != nil {
		return r, nil
	}
	r, complete := t.stream.cutShort()
	if complete && err == nil {
		return r, nil
	}

	// The turn has failed already, and these only record what it did and spent.
	_, _ = t.recordProviderCalls(ctx, r), t.judgeOutput(ctx, r, true)
	if errors.Is(err, errRelayed) {
		return nil, nil
	}
	return nil, badGateway(cmp.Or(err, errors.New("its stream ended early")))
}

// mustHoldText reports that a stream's text may have to be replaced, or taken back.
func (t *turn) mustHoldText(ctx context.Context, profile gating.Profile) (bool, error) {
	if profile.ReadsOutput || t.expectsWrittenCalls(profile.NamedTools) {
		return true, nil
	}
	if !wantsJSON(t.body) {
		return false, nil
	}
	owed, err := t.owed(ctx) // A second try would follow the first in one text, which is then no JSON.
	return owed != "", err
}

func (t *turn) takeEvents(source io.Reader) (*reply, error) {
	size := 0
	for event, err := range gating.ReadEvents(source) {
		size += len(event.Data)
		if size > longestStream {
			err = fmt.Errorf("its stream is longer than %d MiB", longestStream>>20)
		}
		var data *node
		switch {
		case err != nil:
			return nil, err
		case len(event.Data) == 0:
			continue
		case string(event.Data) != endOfStream:
			data, err = parse(event.Data)
			if err != nil {
				return nil, err
			}
		}

		if r, err := t.stream.take(event.Name, data); r != nil || err != nil {
			drain(source)
			return r, err
		}
	}
	return nil, nil
}

const longestStream = 4 * gating.MaxMessageBytes

// drain reads the end of a body that is about to come, so that its connection can be used again.
func drain(source io.Reader) {
	done := make(chan struct{})
	go func() {
		_, _ = io.CopyN(io.Discard, source, 4<<10) // Closing the body ends it.
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(2 * time.Millisecond):
	}
}

func (t *turn) holdEvents() {
	if t.outbox == nil {
		t.outbox = []func(){}
	}
}

// send passes an event to the agent, or keeps it until the turn is on record. An error takes the place of what was kept.
func (t *turn) send(name string, data *node) {
	switch kind := data.text("type"); {
	case data.get("error") != nil || kind == "error" || kind == "response.failed":
		t.outbox = nil
	case t.outbox == nil && t.watch.seesCall(data):
		t.holdEvents()
	}
	if t.refusedPart != "" {
		data.set(refusedField, t.refusedPart)
	}
	text := data.bytes()
	if t.outbox != nil {
		t.outbox = append(t.outbox, func() { t.events.Send(name, text) })
	} else {
		t.events.Send(name, text)
	}
}

var errTooLarge = fmt.Errorf("the body is larger than %d MiB", gating.MaxMessageBytes>>20)

func readAll(source io.Reader, length int64) ([]byte, error) {
	const trusted = 1 << 20 // A declared length costs the sender nothing.
	buffer := bytes.NewBuffer(make([]byte, 0, min(max(length, 0), trusted)+bytes.MinRead))
	_, err := buffer.ReadFrom(io.LimitReader(source, gating.MaxMessageBytes+1))
	if buffer.Len() > gating.MaxMessageBytes {
		err = errTooLarge
	}
	return buffer.Bytes(), err
}
