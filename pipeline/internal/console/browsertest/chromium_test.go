// Package browsertest drives the console in Chromium. It is a module of its own,
// so that programs which import Proviso do not require chromedp.
package browsertest

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/proviso-agents/proviso/pipeline/internal/console/consoletest"
)

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.NewTextHandler(io.Discard, nil)))
	os.Exit(m.Run())
}

// browser is a tab that shows a pipeline's console.
type browser struct {
	*consoletest.Rig
	tab context.Context
}

// browse starts a headless Chromium that can reach loopback alone.
func browse(rig *consoletest.Rig) *browser {
	r := &browser{Rig: rig}
	var program string
	for _, name := range []string{os.Getenv("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if program == "" && name != "" {
			program, _ = exec.LookPath(name)
		}
	}
	if program == "" {
		r.Skip("no Chromium: install it, or name one in CHROMIUM")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(program), chromedp.DisableGPU, chromedp.WindowSize(1440, 900),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"), chromedp.WSURLReadTimeout(time.Minute))
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	r.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	r.Cleanup(cancel)
	r.tab, cancel = chromedp.NewContext(ctx)
	r.Cleanup(cancel)
	r.do(chromedp.Navigate("about:blank"))
	return r
}

func (r *browser) do(steps ...chromedp.Action[chromedp.Void]) {
	r.Helper()
	if err := chromedp.Do(r.tab, steps...); err != nil {
		r.Fatal(err)
	}
}

func (r *browser) eval(script string) string {
	return consoletest.Must(chromedp.Run(r.tab, chromedp.Evaluate[string]("(async () => String(await ("+script+")))()", chromedp.EvalAwaitPromise)))
}

func (r *browser) visit(page string) { r.eval(fmt.Sprintf("location.hash = %q", page)) }

func (r *browser) text(selector string) string {
	return r.eval(fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.innerText.replace(/\s+/g, " ")).join(" | ")`, selector))
}

// see waits until the elements that match hold each of the texts.
func (r *browser) see(selector string, texts ...string) {
	r.Helper()
	for _, text := range texts {
		r.Eventually(func() bool { return strings.Contains(r.text(selector), text) },
			func() string {
				return fmt.Sprintf("%s shows %q, not %q, on the page %q", selector, r.text(selector), text, r.text("body"))
			})
	}
}
