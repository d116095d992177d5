package audit

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/lazy"
	"github.com/proviso-agents/proviso/internal/text/mask"
)

const (
	logAudit       = 13 // RFC 5424's facility.
	minSyslogBytes = 2048
)

// Both are indexed by OCSF's severity_id. The scales run in opposite directions.
var (
	syslogSeverities = [...]int{6, 6, 5, 4, 3, 2}
	cefSeverities    = [...]int{0, 1, 3, 5, 8, 10}
)

// syslog writes RFC 5424 messages, for a [stream] or for [relp].
type syslog struct {
	address, host string
	dial          func(ctx context.Context, network, address string) (net.Conn, error)
	cef           bool
	maxBytes      int
}

var hostName = lazy.Regexp(`^[!-~]{1,255}$`)

func newSyslog(config *Config, secure *tls.Config) (sink, error) {
	target, err := url.Parse(config.SyslogURL)
	if err != nil || target.Hostname() == "" || !slices.Contains([]string{"tcp", "tls", "relp", "relp+tls"}, target.Scheme) {
		return nil, errors.New("--audit-syslog-url must be tcp://HOST:PORT, or the same with tls, relp or relp+tls")
	}
	s := &syslog{host: "-", dial: new(net.Dialer).DialContext, cef: config.SyslogFormat == "cef", maxBytes: cmp.Or(config.SyslogBytes, defaultSyslog)}
	if !s.cef && cmp.Or(config.SyslogFormat, "json") != "json" {
		return nil, fmt.Errorf("--audit-syslog-format is %q, not json or cef", config.SyslogFormat)
	}
	if s.maxBytes < minSyslogBytes {
		return nil, fmt.Errorf("--audit-syslog-bytes must be at least %d", minSyslogBytes)
	}
	port := "514"
	if strings.HasSuffix(target.Scheme, "tls") {
		s.dial, port = (&tls.Dialer{Config: secure}).DialContext, "6514"
	}
	if strings.HasPrefix(target.Scheme, "relp") {
		port = "2514"
	}
	s.address = net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), port))
	if name, err := os.Hostname(); err == nil && hostName().MatchString(name) {
		s.host = name
	}
	if strings.HasPrefix(target.Scheme, "relp") {
		return relp{s}, nil
	}
	return &stream{syslog: s}, nil
}

// messages returns those of the records that fit, and a receipt that rejects the others.
func (s *syslog) messages(records []record) (messages [][]byte, answer receipt) {
	for _, r := range records {
		if message := s.message(r); len(message) <= s.maxBytes {
			messages = append(messages, message)
		} else {
			answer.rejected = append(answer.rejected, reject(r, "it cannot be cut to --audit-syslog-bytes"))
		}
	}
	return messages, answer
}

// message keeps to the server's limit: some read the rest of a longer one as a new message, which an agent could then write.
func (s *syslog) message(r record) []byte {
	d := r.document()
	severity := min(d.SeverityID, len(syslogSeverities)-1)
	header := fmt.Appendf(nil, "<%d>1 %s %s proviso - %s - ", logAudit*8+syslogSeverities[severity], timestamp(d), s.host, d.Unmapped.Type)
	room := s.maxBytes - len(header)
	switch {
	case s.cef:
		return append(header, d.fit(room, func(d *document) []byte { return cef(d, r.link, cefSeverities[severity]) })...)
	case len(r.line) > room:
		return append(header, d.fit(room, func(d *document) []byte { return encode(d) })...)
	}
	return append(header, r.line...)
}

var (
	cefHeader = strings.NewReplacer(`\`, `\\`, `|`, `\|`, "\n", " ", "\r", " ")
	cefValue  = strings.NewReplacer(`\`, `\\`, `=`, `\=`, "\n", `\n`, "\r", `\r`)
)

// printable replaces what CEF has no escape for.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) || r == '\n' || r == '\r' {
			return r
		}
		return '\uFFFD'
	}, text)
}

// cef keeps an agent's text out of the header.
func cef(d *document, l link, severity int) []byte {
	u := &d.Unmapped
	line := []byte("CEF:0|")
	for _, part := range []string{proviso.Vendor, proviso.Name, d.Metadata.Product.Version, u.Type, cmp.Or(d.FindingInfo.Title, d.ClassName), strconv.Itoa(severity)} {
		line = append(append(line, cefHeader.Replace(printable(part))...), '|')
	}
	line = fmt.Appendf(line, "rt=%d cn1=%d cn1Label=partition cn2=%d cn2Label=number", d.Time, l.Partition, l.Number)
	var fields string
	if len(u.Fields) > 0 {
		fields = string(encode(u.Fields))
	}
	for _, pair := range []struct{ key, label, value string }{
		{"externalId", "", d.Metadata.UID}, {"act", "", u.Action}, {"reason", "", u.Reason}, {"suser", "", u.Actor}, {"duser", "", u.User},
		{"cs1", "session", u.Session}, {"cs2", "agent", u.Agent}, {"cs3", "contracts", strings.Join(u.Contracts, ",")},
		{"cs4", "tool", u.Tool}, {"cs5", "tenant", u.Tenant}, {"cs6", "library", u.Library},
		{"flexString1", "event", u.Event}, {"flexString2", "fields", fields},
		{"ProvisoTraceId", "", u.TraceID}, {"ProvisoSpanId", "", u.SpanID}, {"ProvisoApproval", "", u.Approval},
		{"msg", "", mask.Cut(d.Message, 1000)}, {"ProvisoHash", "", l.Hash},
	} {
		if pair.value == "" {
			continue
		}
		line = fmt.Appendf(line, " %s=%s", pair.key, cefValue.Replace(printable(pair.value)))
		if pair.label != "" {
			line = fmt.Appendf(line, " %sLabel=%s", pair.key, pair.label)
		}
	}
	return line
}
