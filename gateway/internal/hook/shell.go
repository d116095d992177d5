package hook

import (
	"fmt"
	"regexp"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// Shell is the language in which a host runs a hook's command.
type Shell string

// The shells. Hosts use PowerShell on Windows.
const (
	POSIX      Shell = "sh"
	PowerShell Shell = "powershell"
)

const hookFailed = "Refused, because the Proviso hook failed."

// commandLine is a hook's command in each shell, and the shell that the host is set up for.
type commandLine struct {
	shell             Shell
	posix, powerShell string
}

var (
	plainInPowerShell = regexp.MustCompile(`^(--)?[a-z][a-z-]*$`)
	// PowerShell takes typographic quotes for quotes too.
	powerShellQuotes = regexp.MustCompile(`['‘’‚‛]`)
)

func newCommandLine(shell Shell, words []string) (commandLine, error) {
	if shell != POSIX && shell != PowerShell {
		return commandLine{}, fmt.Errorf("the shell is %s or %s, not %q", POSIX, PowerShell, shell)
	}
	var posix, powerShell []string
	for _, word := range words {
		quoted, err := syntax.Quote(word, syntax.LangPOSIX)
		if err != nil {
			return commandLine{}, fmt.Errorf("%q: %w", word, err)
		}
		if !plainInPowerShell.MatchString(word) {
			word = "'" + powerShellQuotes.ReplaceAllString(word, "$0$0") + "'"
		}
		posix, powerShell = append(posix, quoted), append(powerShell, word)
	}
	return commandLine{shell, strings.Join(posix, " "), "& " + strings.Join(powerShell, " ")}, nil
}

func (c commandLine) plain() string {
	if c.shell == PowerShell {
		return c.powerShell
	}
	return c.posix
}

// failingClosed turns every failure into status 2, which blocks, on some hosts only with a reason.
// A missing program would give 127, or 1 in PowerShell, and those let the tool run.
func (c commandLine) failingClosed() string {
	if c.shell == PowerShell {
		return "try { " + c.powerShell + "; if ($LASTEXITCODE -ne 0) { throw } } catch { Write-Error '" + hookFailed + "' -ErrorAction Continue; exit 2 }"
	}
	return c.posix + " || { echo '" + hookFailed + "' >&2; exit 2; }"
}
