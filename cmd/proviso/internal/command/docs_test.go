package command

import (
	"io/fs"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/proviso-agents/proviso/monitor"
)

var (
	fenced   = regexp.MustCompile("(?s)(?:as `([\\w.]+)`:\n\n)?```(\\w+)\n(.*?)```")
	docsRoot = filepath.Join("..", "..", "..", "..")
)

func readDoc(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join(docsRoot, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// The console blocks of these pages are run as written, on a free port. A block
// after "as `NAME`:" is saved as that file, and … in an output stands for any text.
func TestTheCommandsInTheDocsWork(t *testing.T) {
	for _, program := range []string{"sh", "curl"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip("this test needs", program)
		}
	}
	for _, name := range []string{"README.md", "docs/guide.md"} {
		t.Run(name, func(t *testing.T) {
			s, ran := newShell(t), 0
			for _, block := range fenced.FindAllStringSubmatch(readDoc(t, name), -1) {
				if block[1] != "" {
					if err := os.WriteFile(filepath.Join(s.folder, block[1]), []byte(block[3]), 0o600); err != nil {
						t.Fatal(err)
					}
				} else if block[2] == "console" {
					for _, step := range strings.Split("\n"+block[3], "\n$ ")[1:] {
						command, want, _ := strings.Cut(step, "\n")
						s.run(command, strings.TrimSpace(want))
						ran++
					}
				}
			}
			if ran == 0 {
				t.Error("the page has no commands")
			}
		})
	}
}

type shell struct {
	*testing.T
	folder, address string
}

func newShell(t *testing.T) shell {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = listener.Close() }()
	return shell{t, t.TempDir(), listener.Addr().String()}
}

func (s shell) run(line, want string) {
	line, background := strings.CutSuffix(strings.ReplaceAll(line, "127.0.0.1:4318", s.address), " &")
	cmd := exec.Command("sh", "-c", "exec "+line)
	cmd.Dir, cmd.Env = s.folder, append(os.Environ(), "PROVISO_LISTEN="+s.address, "PROVISO_SERVER=http://"+s.address, "no_proxy=127.0.0.1")
	if background {
		s.start(cmd)
		return
	}
	output, err := cmd.CombinedOutput()
	if pattern := strings.ReplaceAll(regexp.QuoteMeta(want), "…", ".*"); err != nil && cmd.ProcessState.ExitCode() != 1 || !regexp.MustCompile("(?s)"+pattern).Match(output) {
		s.Fatalf("%s\n%v: %s\nwant %s", line, err, output, want)
	}
}

func (s shell) start(cmd *exec.Cmd) {
	if err := cmd.Start(); err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if reply, err := http.Get("http://" + s.address + "/readyz"); err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK {
			return
		}
	}
	s.Fatal("it never became ready")
}

func TestTheLibrariesInTheDocsLoad(t *testing.T) {
	for _, block := range fenced.FindAllStringSubmatch(readDoc(t, "docs/libraries.md"), -1) {
		if _, err := monitor.Load("doc.yaml", func(path string) ([]byte, error) {
			return []byte(map[bool]string{true: block[3]}[path == "doc.yaml"]), nil
		}); err != nil {
			t.Errorf("%v in\n%s", err, block[3])
		}
	}
}

func TestTheLinksInTheDocsLeadSomewhere(t *testing.T) {
	pages, _ := fs.Glob(os.DirFS(docsRoot), "docs/*.md")
	for _, page := range append(pages, "README.md") {
		for _, link := range regexp.MustCompile(`\]\(([^):#]+)(#[^)]*)?\)`).FindAllStringSubmatch(readDoc(t, page), -1) {
			if _, err := os.Stat(filepath.Join(docsRoot, filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}
