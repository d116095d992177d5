package audit

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"unicode/utf16"

	"github.com/proviso-agents/proviso/internal/text/mask"
)

// A sealed record is one line of JSON that ends with its link:
//
//	{"class_uid":…,"unmapped":{…,"chain":{"version":1,…,"previous":"…","hash":"<64 digits>"}}}
//
// The hash covers every byte before its own digits.
const (
	chainVersion = 1
	recordStart  = `{"class_uid":`
	linkStart    = `,"chain":`
	hashStart    = `,"hash":"`
	recordEnd    = `"}}}`

	plainHash, keyedHash = "sha256", "hmac-sha256"

	// maxRecordBytes keeps a message of the trail inside NATS's default payload limit.
	maxRecordBytes = 256 << 10
)

// link is a record's place in the chain of its partition.
type link struct {
	Version int `json:"version"`
	// Trail is random, and tells the chains of one trail from those of another.
	Trail     string `json:"trail"`
	Partition int    `json:"partition"`
	Number    uint64 `json:"number"`
	// Lost is set on a notice that stands in for that many records, up to Number, which its sink never got.
	Lost      uint64 `json:"lost,omitempty"`
	Algorithm string `json:"algorithm"`
	Previous  string `json:"previous"`
	Hash      string `json:"hash,omitempty"`
}

// record is a sealed line, without its line break.
type record struct {
	link
	line []byte
}

func digest(key, data []byte) string {
	hash := sha256.New()
	if key != nil {
		hash = hmac.New(sha256.New, key)
	}
	hash.Write(data)
	return hex.EncodeToString(hash.Sum(nil))
}

func seal(d *document, l link, key []byte) record {
	l.Version, l.Algorithm, l.Hash = chainVersion, plainHash, ""
	if key != nil {
		l.Algorithm = keyedHash
	}
	body := d.fit(maxRecordBytes, func(d *document) []byte { return encode(d) })
	trailer := encode(l)
	line := slices.Concat(body[:len(body)-len("}}")], []byte(linkStart), trailer[:len(trailer)-1], []byte(hashStart))
	l.Hash = digest(key, line)
	return record{l, append(append(line, l.Hash...), recordEnd...)}
}

var errNoLink = errors.New("not an audit record")

// readRecord reads only the link. No text in a record can look like one, since JSON escapes its quotes.
func readRecord(line []byte) (record, error) {
	r := record{line: line}
	at := bytes.LastIndex(line, []byte(linkStart+`{"version":`))
	if at < 0 || !bytes.HasSuffix(line, []byte(recordEnd)) || json.Unmarshal(line[at+len(linkStart):len(line)-len("}}")], &r.link) != nil {
		return r, errNoLink
	}
	if r.Version != chainVersion {
		return r, fmt.Errorf("an audit record of format %d, and this release reads format %d", r.Version, chainVersion)
	}
	if !bytes.HasSuffix(line, []byte(hashStart+r.Hash+recordEnd)) {
		return r, errNoLink
	}
	return r, nil
}

// intact reports whether the record's bytes are those that were sealed.
func (r record) intact(key []byte) bool {
	return hmac.Equal([]byte(r.Hash), []byte(digest(key, r.line[:len(r.line)-len(r.Hash)-len(recordEnd)])))
}

func (r record) document() *document {
	d := new(document)
	_ = json.Unmarshal(r.line, d) // It was encoded from one.
	return d
}

// encode also escapes what JSON allows and some readers take for a line break
// or a command, such as U+0085 and the marks that reverse text.
func encode(value any) []byte {
	data, _ := json.Marshal(value) // Records hold only text and numbers.
	if !slices.ContainsFunc(data, func(b byte) bool { return b > '~' }) {
		return data
	}
	var escaped []byte
	for _, r := range string(data) {
		if strconv.IsPrint(r) {
			escaped = append(escaped, string(r)...)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	return escaped
}

// fit renders the record, cutting its lists and texts until that takes at most limit bytes.
func (d *document) fit(limit int, render func(*document) []byte) []byte {
	data := render(d)
	for most := 512; len(data) > limit && most > 0; most /= 2 {
		u := &d.Unmapped
		d.Metadata.Truncated = true
		u.Findings, u.Fields = u.Findings[:min(len(u.Findings), most/128)], u.Fields[:min(len(u.Fields), most/32)]
		u.Contracts = u.Contracts[:min(len(u.Contracts), 1+most/32)]
		texts := []*string{
			&d.Message, &d.Comment, &d.Metadata.CorrelationUID, &d.Metadata.TenantUID, &d.FindingInfo.Title, &d.Source.Name, &d.Entity.UID,
			&d.FindingInfo.Analytic.UID, &d.FindingInfo.Analytic.Name, &u.Tenant, &u.Session, &u.Agent, &u.Actor, &u.Event, &u.Tool, &u.CallID,
		}
		for i := range u.Fields {
			texts = append(texts, &u.Fields[i].Value)
		}
		for _, text := range texts {
			*text = mask.Cut(*text, most)
		}
		if d.Evidences != nil {
			d.Evidences = []evidence{{Actor: u.actor(), API: u.api()}}
		} else if d.ClassUID == apiActivity.uid {
			d.Actor, d.API = u.actor(), u.api()
		}
		data = render(d)
	}
	return data
}
