//go:build unix

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"testing"
)

// endsWithTheTest is set where the system can end a child with its parent.
var endsWithTheTest *syscall.SysProcAttr

var programFolder string

var buildPrograms = sync.OnceValue(func() (err error) {
	programFolder, err = os.MkdirTemp("", "proviso-programs-")
	if err != nil {
		return err
	}
	args := []string{"build", "-ldflags=-s -w", "-o", programFolder}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	if output, err := exec.Command("go", append(args, "../../../cmd/...")...).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, output)
	}
	return nil
})

// programPath finds one of this checkout's programs. A full path is left as it is.
func programPath(t *testing.T, name string) string {
	t.Helper()
	switch {
	case name == "nats-server":
		return os.Args[0]
	case filepath.IsAbs(name):
		return name
	}
	must(t, buildPrograms())
	return filepath.Join(programFolder, name)
}

func removePrograms() { _ = os.RemoveAll(programFolder) }
