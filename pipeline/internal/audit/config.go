// Package audit turns the fleet's outcomes into hash-chained OCSF records, and
// delivers them to files and SIEMs.
//
//	outcomes of each partition ── recorder ──► trail ── a sinkWorker for each sink ──► sink
//
// The trail is a JetStream stream of finished records. So every sink gets the
// same bytes, and one that is down needs room only for its records, not for
// every outcome of the fleet.
package audit

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/pflag"

	"github.com/proviso-agents/proviso/internal/text/lazy"
)

const (
	defaultName     = "default"
	defaultTrailMiB = 1024
	defaultFileMiB  = 100
	defaultIndex    = "proviso-audit"
	defaultSyslog   = 8000
	// DefaultRejected is the name of the file of records that a sink refused.
	DefaultRejected = "audit-rejected.jsonl"
)

// Config says what is recorded and where it goes. A field that is zero takes its default.
type Config struct {
	// Name tells apart forwarders that record differently, or feed two sinks of one kind.
	Name     string
	TrailMiB int64
	KeyFile  string
	Passes   bool
	Fields   []string
	Rejected string

	File     string
	FileMiB  int64
	FileKeep int

	SplunkURL, SplunkToken, SplunkIndex     string
	ElasticURL, ElasticAPIKey, ElasticIndex string
	SyslogURL, SyslogFormat                 string
	SyslogBytes                             int
	OTLPURL                                 string
	OTLPHeaders                             []string

	CA, Cert, CertKey string
}

// AddFlags binds the configuration to flags.
func (c *Config) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.File, "audit-file", "", "append audit records to this JSON Lines `FILE`")
	flags.Int64Var(&c.FileMiB, "audit-file-mib", defaultFileMiB, "rotate the audit file at this size")
	flags.IntVar(&c.FileKeep, "audit-file-keep", 0, "delete all but this many rotated audit files (default: keep all)")
	flags.StringVar(&c.SplunkURL, "audit-splunk-url", "", "send audit records to the Splunk HTTP Event Collector at `URL`")
	flags.StringVar(&c.SplunkToken, "audit-splunk-token", "", "its token; best given as PROVISO_AUDIT_SPLUNK_TOKEN")
	flags.StringVar(&c.SplunkIndex, "audit-splunk-index", "", "its index (default: the token's)")
	flags.StringVar(&c.ElasticURL, "audit-elastic-url", "", "send audit records to Elasticsearch or OpenSearch at `URL`, which may hold user:password@")
	flags.StringVar(&c.ElasticAPIKey, "audit-elastic-api-key", "", "its encoded API key; best given as PROVISO_AUDIT_ELASTIC_API_KEY")
	flags.StringVar(&c.ElasticIndex, "audit-elastic-index", defaultIndex, "its index or data stream")
	flags.StringVar(&c.SyslogURL, "audit-syslog-url", "", "send audit records by syslog to this `URL`: tcp://HOST:PORT, or tls, relp or relp+tls; only RELP acknowledges")
	flags.StringVar(&c.SyslogFormat, "audit-syslog-format", "json", "json or cef")
	flags.IntVar(&c.SyslogBytes, "audit-syslog-bytes", defaultSyslog, "the longest message that the syslog server takes; longer records are shortened")
	flags.StringVar(&c.OTLPURL, "audit-otlp-url", "", "send audit records as OTLP/HTTP logs to `URL`")
	flags.StringSliceVar(&c.OTLPHeaders, "audit-otlp-headers", nil, "headers for it, as `NAME=VALUE,…`")
	flags.StringVar(&c.CA, "audit-ca", "", "PEM `FILE` of further authorities that sign the sinks' certificates")
	flags.StringVar(&c.Cert, "audit-cert", "", "PEM `FILE` of a client certificate for the sinks")
	flags.StringVar(&c.CertKey, "audit-cert-key", "", "PEM `FILE` of that certificate's private key")
	flags.StringVar(&c.KeyFile, "audit-key-file", "", "key the audit chain with the secret in `FILE`")
	flags.BoolVar(&c.Passes, "audit-passes", false, "also audit the events that passed")
	flags.StringSliceVar(&c.Fields, "audit-fields", nil, "content to put in audit records, masked, as `PATH,…`: args.order_id, args, result, error, text, set")
	flags.StringVar(&c.Rejected, "audit-rejected", "", "keep the records that a sink refuses for good in `FILE` (default "+DefaultRejected+", in --data if there is one)")
	flags.StringVar(&c.Name, "audit-name", defaultName, "the name under which the audit trail and the sinks' positions are kept")
	flags.Int64Var(&c.TrailMiB, "audit-mib", defaultTrailMiB, "room for audit records that wait for a sink; the oldest make way")
}

// HasSink reports whether there is anywhere to send records.
func (c *Config) HasSink() bool {
	return cmp.Or(c.File, c.SplunkURL, c.ElasticURL, c.SyslogURL, c.OTLPURL) != ""
}

var validName = lazy.Regexp(`^[A-Za-z0-9_-]{1,64}$`)

func (c *Config) settle() error {
	c.Name, c.Rejected = cmp.Or(c.Name, defaultName), cmp.Or(c.Rejected, DefaultRejected)
	c.TrailMiB, c.FileMiB = cmp.Or(c.TrailMiB, defaultTrailMiB), cmp.Or(c.FileMiB, defaultFileMiB)
	const mostMiB = 1 << 30
	switch {
	case !c.HasSink():
		return errors.New("name a sink: --audit-file, --audit-splunk-url, --audit-elastic-url, --audit-syslog-url or --audit-otlp-url")
	case !validName().MatchString(c.Name):
		return errors.New("--audit-name takes up to 64 letters, digits, - and _")
	case min(c.TrailMiB, c.FileMiB, int64(c.FileKeep)) < 0 || max(c.TrailMiB, c.FileMiB) > mostMiB:
		return errors.New("--audit-mib, --audit-file-mib and --audit-file-keep must be positive, and the sizes under a pebibyte")
	}
	return checkFields(c.Fields)
}

// ReadKey reads the secret that keys a chain. With no path there is no key.
func ReadKey(path string) ([]byte, error) {
	const shortest = 16
	if path == "" {
		return nil, nil
	}
	key, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--audit-key-file: %w", err)
	}
	key = bytes.TrimSpace(key)
	if len(key) < shortest {
		return nil, fmt.Errorf("--audit-key-file: the key must have at least %d bytes; make one with: openssl rand -hex 32", shortest)
	}
	return key, nil
}

func (c *Config) tls() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CA != "" {
		authorities, err := os.ReadFile(c.CA)
		if err != nil {
			return nil, fmt.Errorf("--audit-ca: %w", err)
		}
		config.RootCAs, err = x509.SystemCertPool()
		if err != nil {
			config.RootCAs = x509.NewCertPool()
		}
		if !config.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("--audit-ca: %s holds no PEM certificate", c.CA)
		}
	}
	if c.Cert != "" || c.CertKey != "" {
		certificate, err := tls.LoadX509KeyPair(c.Cert, c.CertKey)
		if err != nil {
			return nil, fmt.Errorf("--audit-cert and --audit-cert-key: %w", err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return config, nil
}

// sinks opens those that are configured, by name.
func (c *Config) sinks() (map[string]sink, error) {
	secure, err := c.tls()
	if err != nil {
		return nil, err
	}
	sinks := map[string]sink{}
	// The file comes last: it alone has to be closed if another fails.
	for _, kind := range []struct {
		name, target string
		open         func(*Config, *tls.Config) (sink, error)
	}{
		{"splunk", c.SplunkURL, newSplunk}, {"elastic", c.ElasticURL, newElastic}, {"syslog", c.SyslogURL, newSyslog},
		{"otlp", c.OTLPURL, newOTLP}, {"file", c.File, newFile},
	} {
		if kind.target == "" {
			continue
		}
		sinks[kind.name], err = kind.open(c, secure)
		if err != nil {
			return nil, err
		}
	}
	return sinks, nil
}
