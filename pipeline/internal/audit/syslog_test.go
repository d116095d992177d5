package audit_test

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/pipeline/internal/audit"
	"github.com/proviso-agents/proviso/schemas"
)

// rsyslog starts the real server, which writes the priority, program, id and text of each message on a line.
func (r *rig) rsyslog(address, module string) (stop func()) {
	program, err := exec.LookPath("rsyslogd")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/rsyslogd")
		if err != nil {
			r.Skip("rsyslogd is not installed")
		}
	}
	host, port, _ := net.SplitHostPort(address)
	must(0, os.WriteFile(r.path("rsyslog.conf"), fmt.Appendf(nil, `
global(workDirectory=%q parser.escapeControlCharactersOnReceive="off")
%s
template(name="plain" type="string" string="%%pri%% %%app-name%% %%msgid%% %%msg%%\n")
ruleset(name="audit") { action(type="omfile" file=%q template="plain") }
input(type=%q address=%q port=%q ruleset="audit")
`, r.folder, module, r.path("syslog"), regexp.MustCompile(`im(tcp|relp)`).FindString(module), host, port), 0o600))
	if output, err := exec.Command(program, "-N1", "-f", r.path("rsyslog.conf")).CombinedOutput(); err != nil {
		r.Fatalf("%v: %s", err, output)
	}
	server := exec.Command(program, "-n", "-f", r.path("rsyslog.conf"), "-i", r.path("rsyslog.pid"))
	must(0, server.Start())
	stop = sync.OnceFunc(func() {
		must(0, server.Process.Kill())
		_ = server.Wait()
	})
	r.Cleanup(stop)
	return stop
}

// messages waits for findings, and returns their texts.
func (r *rig) messages(count int) (texts []string) {
	r.Helper()
	eventually(r.T, "rsyslog", func() bool { return len(linesOf(r.path("syslog"))) > count })
	for _, line := range linesOf(r.path("syslog")) {
		if text, ok := bytes.CutPrefix(line, []byte("106 proviso refusal ")); ok {
			texts = append(texts, string(text))
		} else if !bytes.HasPrefix(line, []byte("110 proviso library ")) {
			r.Errorf("a forged message: %q", line)
		}
	}
	return texts
}

func (r *rig) refuseHostile() {
	r.gate(schemas.Event{Session: hostile, Kind: schemas.Call, Tool: "drop" + hostile, Args: map[string]any{"a": hostile}})
	long := strings.Repeat("\x01=", 480) + " <13>1 - - - - - - forged"
	r.gate(schemas.Event{Session: hostile, Agent: long, ID: long, CallID: long, Kind: schemas.Call, Tool: "drop" + long, Args: map[string]any{"a": long}})
}

func TestSyslogJSONAcrossARestartOfRsyslog(t *testing.T) {
	r := start(t)
	address := freeAddress()
	stop := r.rsyslog(address, `module(load="imtcp")`)
	r.forward(audit.Config{SyslogURL: "tcp://" + address, Fields: []string{"args"}})
	r.refuseHostile()
	texts := r.messages(2)
	if decode([]byte(texts[0])).at("unmapped.tool") != "drop"+hostile || decode([]byte(texts[1])).at("metadata.is_truncated") != "true" {
		t.Errorf("got %q", texts)
	}
	stop()
	want := r.refuse("s", 20)
	r.rsyslog(address, `module(load="imtcp")`)
	eventually(t, "what was sent while rsyslog was away", func() bool {
		var got []string
		for _, text := range r.messages(22) {
			if record := decode([]byte(text)); record.at("unmapped.session") == "s" {
				got = append(got, record.at("unmapped.event"))
			}
		}
		return len(got) >= len(want) && slices.Equal(got[len(got)-len(want):], want)
	})
}

func TestSyslogThroughAProxyWhoseFarSideIsDown(t *testing.T) {
	for _, scheme := range []string{"tcp", "relp"} {
		t.Run(scheme, func(t *testing.T) {
			if modules, _ := filepath.Glob("/usr/lib/*/rsyslog/im" + scheme + ".so"); modules == nil {
				t.Skip("rsyslog's module is not installed")
			}
			r := start(t)
			farSide, proxy := freeAddress(), must(net.Listen("tcp", "127.0.0.1:0"))
			defer proxy.Close()
			var swallowed atomic.Int64
			go func() {
				for near, err := proxy.Accept(); err == nil; near, err = proxy.Accept() {
					go func() {
						defer near.Close()
						far, err := net.Dial("tcp", farSide)
						if err != nil { // It reads for a while, and closes in good order.
							_ = near.SetReadDeadline(time.Now().Add(500 * time.Millisecond))
							n, _ := io.Copy(io.Discard, near)
							swallowed.Add(n)
							return
						}
						go func() { _, _ = io.Copy(far, near); far.Close() }()
						_, _ = io.Copy(near, far)
					}()
				}
			}()
			r.forward(audit.Config{SyslogURL: scheme + "://" + proxy.Addr().String()})
			want := r.refuse("s", 5)
			eventually(t, "the proxy to swallow something", func() bool { return swallowed.Load() > 0 })

			r.rsyslog(farSide, `module(load="im`+scheme+`")`)
			var got []string
			for _, text := range r.messages(5)[:5] {
				got = append(got, decode([]byte(text)).at("unmapped.event"))
			}
			if !slices.Equal(got, want) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}

var cefKey = regexp.MustCompile(`(?:^| )(\w+)=`)

func TestSyslogCEFOverTLS(t *testing.T) {
	if drivers, _ := filepath.Glob("/usr/lib/*/rsyslog/lmnsd_ossl.so"); drivers == nil {
		t.Skip("rsyslog-openssl is not installed")
	}
	r := start(t)
	issuer := httptest.NewTLSServer(nil) // Only for its certificate, which names 127.0.0.1.
	issuer.Close()
	for name, block := range map[string]*pem.Block{
		"cert.pem": {Type: "CERTIFICATE", Bytes: issuer.Certificate().Raw},
		"key.pem":  {Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(issuer.TLS.Certificates[0].PrivateKey))},
	} {
		must(0, os.WriteFile(r.path(name), pem.EncodeToMemory(block), 0o600))
	}
	address := freeAddress()
	r.rsyslog(address, fmt.Sprintf(`global(defaultNetstreamDriverCAFile=%[1]q defaultNetstreamDriverCertFile=%[1]q defaultNetstreamDriverKeyFile=%q)
module(load="imtcp" streamDriver.name="ossl" streamDriver.mode="1" streamDriver.authMode="anon")`, r.path("cert.pem"), r.path("key.pem")))
	stop := r.forward(audit.Config{SyslogURL: "tls://" + address, SyslogFormat: "cef", CA: r.path("cert.pem"), Fields: []string{"args"}})
	r.refuseHostile()
	texts := r.messages(2)
	stop()
	if r.sink("syslog", stopped).Delivered != 3 || len(r.messages(2)) != 2 {
		t.Errorf("got %+v and %q", r.sink("syslog", stopped), r.messages(2))
	}
	for i, text := range texts {
		parts := strings.SplitN(text, "|", 8)
		var keys []string
		for _, match := range cefKey.FindAllStringSubmatch(parts[7], -1) {
			if !strings.HasSuffix(match[1], "Label") {
				keys = append(keys, match[1])
			}
		}
		want := "rt cn1 cn2 externalId act suser cs1 " + []string{"", "cs2 "}[i] + "cs3 cs4 cs5 cs6 flexString1 flexString2 msg ProvisoHash"
		if strings.Join(keys, " ") != want || parts[0] != "CEF:0" || parts[5] != "Event refused: no-drop" || parts[6] != "10" {
			t.Errorf("the keys are %v in %q", keys, text)
		}
	}
	if !strings.Contains(texts[0], `forged|a\\| act\=pass \\ `) {
		t.Errorf("got %q", texts[0])
	}
}
