//go:build unix

package e2e

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestReleasedDataFoldersOpenWhole(t *testing.T) {
	t.Parallel()
	for _, r := range releases {
		for _, name := range []string{"stopped", "killed"} {
			t.Run(r.commit+"/"+name, func(t *testing.T) {
				t.Parallel()
				folder := r.unpackFolder(t, name)
				folder.expectWhole(t, "proviso").expectReleasedContinuation(t)
			})
		}
		t.Run(r.commit+"/snapshots", func(t *testing.T) {
			t.Parallel()
			folder := r.unpackFolder(t, "killed")
			must(t, os.RemoveAll(folder.path("data/supervisor")))
			run := folder.expectWhole(t, "proviso")
			run.expectReleasedContinuation(t)
			if !strings.Contains(run.up.output(), "restored a snapshot") {
				t.Error("no snapshot was restored")
			}
		})
	}
}

// expectWhole opens the folder with a program, checks all that it holds, and returns the finished run.
func (f storedFolder) expectWhole(t *testing.T, program string) *folderRun {
	auditBefore := f.read(t, "audit.jsonl")

	// On a machine whose clock is behind the folder's, log time moves by only a nanosecond for each message.
	run := f.start(t, program, "--reorder-window", "1ns")
	f.readJSON(t, "answers.json", &run.told)
	if f.release.semantics >= 2 {
		run.renewNotes(t)
		run.expectParkedEventsDecided(t)
	}

	run.api.expectSameAnswers(t, run.told)
	for _, state := range f.release.states() {
		for _, age := range ages {
			t.Run(age+"-"+state.name, func(t *testing.T) { state.show(run.visit(t, age+"-"+state.name)) })
		}
	}
	run.api.expectSameAnswers(t, run.told)
	f.expectAudited(t, run.told)
	expectReplayChangesNothing(t, "--server", run.api.url, "--token", run.api.token)

	if status := run.up.stop(syscall.SIGTERM); status != 0 {
		t.Errorf("exit status %d", status)
	}
	f.expectChainContinues(t, auditBefore)

	// The log is whole, so a checkpoint or snapshot that could not be read would otherwise go unnoticed.
	for _, complaint := range []string{"rebuilding a partition", "cannot start from a snapshot"} {
		if strings.Contains(run.up.output(), complaint) {
			t.Errorf("the program said %q", complaint)
		}
	}
	return run
}

// expectReleasedContinuation compares the run with that of the release itself, which went on from the same folder.
// The folders of semantics 1 have no such record, since every later program raises their log as it opens them.
func (run *folderRun) expectReleasedContinuation(t *testing.T) {
	if run.folder.release.semantics < 2 {
		return
	}
	var released map[string][]string
	run.folder.readJSON(t, "continuation.json", &released)
	if len(released) == 0 {
		t.Fatal("the release's continuation is empty")
	}
	for session, want := range released {
		got := run.transcripts[session]
		if len(got) == 0 && session == largeParkedSession && run.folder.isFromTheFuture(t) {
			continue
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s was told\n%s\nand the release told it\n%s", session, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
}

var nothingChanges = regexp.MustCompile(`^0 of [1-9]\d* decisions would change`)

func expectReplayChangesNothing(t *testing.T, flags ...string) {
	t.Helper()
	if out, err := proviso(t, append([]string{"replay"}, flags...)...); err != nil || !nothingChanges.MatchString(out) {
		t.Errorf("replay: %v\n%s", err, out)
	}
}
