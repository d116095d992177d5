package command

import (
	"cmp"
	"io/fs"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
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

func docPages(t *testing.T) []string {
	pages, err := fs.Glob(os.DirFS(docsRoot), "docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatal("the manual was not found", err)
	}
	return append(pages, "README.md")
}

// Every console block is run as written, on free ports. A block after "as `NAME`:"
// is saved as that file. An output must begin as shown, where … stands for any text.
func TestTheCommandsInTheDocsWork(t *testing.T) {
	for _, name := range docPages(t) {
		page := readDoc(t, name)
		if !strings.Contains(page, "```console") {
			continue
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, program := range []string{"sh", "curl", "python3"} {
				if _, err := exec.LookPath(program); err != nil && (program != "python3" || strings.Contains(page, program)) {
					t.Skip("this page needs", program)
				}
			}
			s := newShell(t)
			for _, block := range fenced.FindAllStringSubmatch(page, -1) {
				if block[1] != "" {
					s.save(block[1], block[3])
				} else if block[2] == "console" {
					for _, step := range strings.Split("\n"+block[3], "\n$ ")[1:] {
						command, want, _ := strings.Cut(step, "\n")
						s.run(command, strings.TrimSpace(want))
					}
				}
			}
		})
	}
}

type shell struct {
	*testing.T
	folder string
	// ports replaces the addresses in the docs with free ones.
	ports *strings.Replacer
}

func newShell(t *testing.T) shell {
	var pairs []string
	for _, written := range []string{gateAddress, "127.0.0.1:4320", "127.0.0.1:8099"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = listener.Close() }()
		pairs = append(pairs, written, listener.Addr().String())
	}
	return shell{t, t.TempDir(), strings.NewReplacer(pairs...)}
}

const gateAddress = "127.0.0.1:4318"

func (s shell) save(name, text string) {
	if err := os.WriteFile(filepath.Join(s.folder, name), []byte(text), 0o600); err != nil {
		s.Fatal(err)
	}
}

func (s shell) command(line string) *exec.Cmd {
	python, err := filepath.Abs(filepath.Join(docsRoot, "client", "python"))
	if err != nil {
		s.Fatal(err)
	}
	gate := s.ports.Replace(gateAddress)
	cmd := exec.Command("sh", "-c", "exec "+line)
	cmd.Dir = s.folder
	cmd.Env = append(os.Environ(), "PROVISO_LISTEN="+gate, "PROVISO_SERVER=http://"+gate, "no_proxy=127.0.0.1",
		"PYTHONPATH="+python, "PYTHONDONTWRITEBYTECODE=1")
	return cmd
}

func (s shell) run(line, want string) {
	line, background := strings.CutSuffix(s.ports.Replace(line), " &")
	cmd := s.command(line)
	if background {
		s.start(cmd, cmp.Or(regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(line), s.ports.Replace(gateAddress)))
		return
	}
	output, err := cmd.CombinedOutput()
	// Status 1 is a finding, which a page may show.
	failed := err != nil && (cmd.ProcessState.ExitCode() != 1 || want == "")
	pattern := `(?s)^\s*` + strings.ReplaceAll(regexp.QuoteMeta(want), "…", ".*")
	if failed || !regexp.MustCompile(pattern).Match(output) {
		s.Fatalf("%s\n%v: %s\nwant %s", line, err, output, want)
	}
}

// start waits until a server answers at the address, with anything but "not yet".
func (s shell) start(cmd *exec.Cmd, address string) {
	if err := cmd.Start(); err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	path := "/healthz"
	if address == s.ports.Replace(gateAddress) {
		path = "/readyz"
	}
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if reply, err := http.Get("http://" + address + path); err == nil && reply.Body.Close() == nil && reply.StatusCode != http.StatusServiceUnavailable {
			return
		}
	}
	s.Fatal("it never became ready")
}

var libraryKey = regexp.MustCompile(`(?m)^(contracts|include):`)

// A library in the docs passes its own tests, and draws no warning that the docs tell others to heed.
func TestTheLibrariesInTheDocsAreSound(t *testing.T) {
	for _, name := range docPages(t) {
		for _, block := range fenced.FindAllStringSubmatch(readDoc(t, name), -1) {
			text := block[3]
			if block[2] != "yaml" || !libraryKey.MatchString(text) {
				continue
			}
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s := newShell(t)
				s.save("doc.yaml", text)
				lines := []string{"proviso check --strict --library doc.yaml"}
				if strings.Contains(text, "tests:") {
					lines = append(lines, "proviso test --library doc.yaml")
				}
				for _, line := range lines {
					if output, err := s.command(line).CombinedOutput(); err != nil {
						t.Errorf("%s: %v\n%s\nin\n%s", line, err, output, text)
					}
				}
			})
		}
	}
}

func TestEachRecipeShowsARefusalAndAMistake(t *testing.T) {
	for _, recipe := range strings.Split(readDoc(t, "docs/recipes.md"), "\n### ")[1:] {
		if !strings.Contains(recipe, "expect: ") || !strings.Contains(recipe, "The mistake: ") {
			t.Errorf("this recipe lacks one:\n%s", recipe)
		}
	}
}

func TestTheLinksInTheDocsLeadSomewhere(t *testing.T) {
	for _, page := range docPages(t) {
		prose := fenced.ReplaceAllString(readDoc(t, page), "")
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(prose, -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(filepath.Join(docsRoot, target)); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !slices.Contains(anchors(readDoc(t, target)), link[2]) {
				t.Errorf("%s: %s has no heading #%s", page, target, link[2])
			}
		}
	}
}

// anchors returns those that GitHub gives to a page's headings.
func anchors(page string) (found []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		plain := regexp.MustCompile(`[^\pL\pN _-]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		found = append(found, strings.ReplaceAll(plain, " ", "-"))
	}
	return found
}
