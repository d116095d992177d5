package tracefile

import (
	"cmp"
	"encoding/json"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/proviso-agents/proviso/internal/traces/messages"
)

// lastRequest is what a transcript knows of its latest record, to find what is new
// in the next: each request to a model repeats the conversation so far.
type lastRequest struct {
	// length counts the entries of the record's prompt, and digest stands for their parts.
	length int
	digest uint64
	// replied holds the parts of its reply, and sent those of all requests and replies so far.
	replied []uint64
	sent    map[uint64]bool
	// said is the first text of its reply, and asked the id of its first call.
	said  textDigest
	asked string
}

type textDigest struct {
	length int
	digest uint64
}

// noteReply keeps what [lastRequest.isReworded] needs.
func (h *lastRequest) noteReply(reply []entry) {
	for _, e := range reply {
		for _, part := range e.Parts {
			if text := strings.TrimSpace(part.Text); part.Kind == messages.Text && h.said.length == 0 {
				h.said = textDigest{len(text), maphash.String(seed, text)}
			}
			h.asked = cmp.Or(h.asked, part.ID)
		}
	}
}

// isReworded reports whether an entry is the last reply as an agent sends it back: with more after it, or with its calls as text.
func (h *lastRequest) isReworded(e entry) bool {
	if e.Role != messages.Assistant || len(e.Parts) == 0 || e.hasCall() {
		return false
	}
	text := strings.TrimSpace(e.Parts[0].Text)
	return h.said.length > 0 && len(text) > h.said.length && maphash.String(seed, text[:h.said.length]) == h.said.digest ||
		h.asked != "" && strings.Contains(text, "'id': '"+h.asked+"'")
}

var seed = maphash.MakeSeed()

// canonicalPart spells a part alike in a response and in the requests that repeat it.
func canonicalPart(part *messages.Part) string {
	value := part.Value
	if args := argumentsOf(part); part.Kind == messages.Call && args != nil {
		value = args
	}
	data, _ := json.Marshal([]any{part.Kind, part.Text, part.Tool, part.ID, value}) // Decoded values always encode.
	return string(data)
}

func digestOf(part *messages.Part) uint64 { return maphash.String(seed, canonicalPart(part)) }

// prefixDigests returns a digest of the first entry, of the first two, and so on.
// Instructions are left out, since they may change with every request.
func prefixDigests(entries []entry) []uint64 {
	var sum uint64
	digests := make([]uint64, len(entries))
	for i, e := range entries {
		for j := range e.Parts {
			if e.Role != messages.System {
				sum = maphash.Comparable(seed, [2]uint64{sum, digestOf(&e.Parts[j])})
			}
		}
		digests[i] = sum
	}
	return digests
}

// continuation returns the transcript that a record belongs to, and the entries of its prompt that are new there.
func (cs *conversations) continuation(c *conversation, otherwise string) (*transcript, []entry) {
	digests := prefixDigests(c.prompt)
	t, _ := cs.named.get(responseKey(c.previousID))
	isNamed := c.session != "" || c.id != "" && !c.isRequest
	if isNamed {
		t = cs.transcriptOf(cmp.Or(c.session, c.id))
	} else if t == nil {
		t = cs.extended(c, digests)
	}
	if t == nil && c.id != "" {
		t = cs.transcriptOf(c.id)
	} else if t == nil {
		t = cs.newTranscript(otherwise)
	}

	// The record is noted first, since adding its entries changes them.
	before := t.lastRequest
	sent := c.partDigests(c.prompt)
	t.lastRequest = lastRequest{length: len(digests), replied: c.partDigests(c.reply), sent: before.sent}
	t.noteReply(c.reply)
	if len(digests) > 0 {
		t.digest = digests[len(digests)-1]
	}
	news := before.newsIn(c, digests)
	if c.isRequest {
		if t.sent == nil {
			t.sent = map[uint64]bool{}
		}
		for _, digest := range slices.Concat(sent, t.replied) {
			t.sent[digest] = true
		}
	}

	if !isNamed && t.digest != 0 {
		waiting, _ := cs.requests.get(t.digest)
		cs.requests.put(t.digest, append(waiting[max(0, len(waiting)-maxAlike):], t))
	}
	if c.isRequest && c.responseID != "" {
		cs.named.put(responseKey(c.responseID), t)
	}
	return t, news
}

// maxAlike bounds the conversations that are followed while they have said the very same.
const maxAlike = 256

func responseKey(id string) string { return "\x00response " + id }

func (c *conversation) partDigests(entries []entry) (digests []uint64) {
	if !c.isRequest {
		return nil
	}
	for _, e := range entries {
		for i := range e.Parts {
			digests = append(digests, digestOf(&e.Parts[i]))
		}
	}
	return digests
}

// extended finds the conversation that a record goes on with, where neither names a session.
func (cs *conversations) extended(c *conversation, digests []uint64) *transcript {
	for i, digest := range slices.Backward(digests) {
		waiting, _ := cs.requests.get(digest)
		if len(waiting) == 0 {
			continue
		}
		rest := c.partDigests(c.prompt[i+1:])
		// The same request again is another user's, unless it has the ids of the same calls.
		grown := digest != digests[len(digests)-1]
		retried := c.isRequest && slices.ContainsFunc(c.prompt, entry.hasCallID)
		for _, t := range waiting {
			repeatsReply := t.replied == nil || slices.ContainsFunc(t.replied, func(d uint64) bool { return slices.Contains(rest, d) }) ||
				i+1 < len(c.prompt) && t.isReworded(c.prompt[i+1])
			if t.digest == digest && (grown && repeatsReply || !grown && retried) {
				return t
			}
		}
	}
	return nil
}

func (e entry) hasCallID() bool {
	return slices.ContainsFunc(e.Parts, func(part messages.Part) bool { return part.ID != "" })
}

// newsIn leaves out of a record's prompt what earlier records have given.
func (h *lastRequest) newsIn(c *conversation, digests []uint64) []entry {
	if h.length == 0 && h.replied == nil {
		return c.prompt
	}

	if i := slices.Index(digests, h.digest); i >= 0 && h.digest != 0 && (c.isRequest || h.digest != digests[len(digests)-1]) {
		unrepeated := slices.Clone(h.replied)
		if i+1 < len(c.prompt) && h.isReworded(c.prompt[i+1]) {
			i++
		}
		return without(c.prompt[i+1:], func(_ int, part *messages.Part) bool {
			j := slices.Index(unrepeated, digestOf(part))
			if j >= 0 {
				unrepeated = slices.Delete(unrepeated, j, j+1)
			}
			return j >= 0
		})
	}
	if !c.isRequest {
		return c.prompt
	}

	// The conversation was shortened or edited. What follows the model's last turn is new, unless an id says otherwise.
	lastTurn := -1
	for i, e := range c.prompt {
		if e.Role == messages.Assistant {
			lastTurn = i
		}
	}
	return without(c.prompt, func(i int, part *messages.Part) bool {
		return (i <= lastTurn || part.ID != "") && h.sent[digestOf(part)]
	})
}

// without drops the parts that are repeats, and the entries that are left with none.
func without(entries []entry, isRepeat func(entry int, part *messages.Part) bool) (kept []entry) {
	for i, e := range entries {
		e.Parts = slices.DeleteFunc(e.Parts, func(part messages.Part) bool { return isRepeat(i, &part) })
		if len(e.Parts) > 0 {
			kept = append(kept, e)
		}
	}
	return kept
}

// generationSize is how many other keys must be put before one may be forgotten.
const generationSize = 8192

// generations is a map that keeps the values put last.
type generations[K comparable, V any] struct{ young, old map[K]V }

func (g *generations[K, V]) get(key K) (V, bool) {
	if value, found := g.young[key]; found {
		return value, true
	}
	value, found := g.old[key]
	return value, found
}

func (g *generations[K, V]) put(key K, value V) {
	if g.young == nil || len(g.young) >= generationSize {
		g.young, g.old = map[K]V{}, g.young
	}
	g.young[key] = value
}
