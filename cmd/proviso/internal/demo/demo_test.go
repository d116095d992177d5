package demo

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTimeline(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	var out strings.Builder
	if err := Run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, line := range regexp.MustCompile(`(?m)^ *[\d.]+s +\w+ +(\w+) +([\w-]+)`).FindAllStringSubmatch(out.String(), -1) {
		got = append(got, line[1]+" "+line[2])
	}
	const want = "block issue_refund, pass check_policy, pass issue_refund, pass check_policy, escalate issue_refund, approved large-refund, " +
		"pass issue_refund, verdict active, pass check_policy, block issue_refund, verdict active, suppress read_file, pass edit_file, owes test-after-edit, pass run_tests, " +
		"verdict active, violation issue_refund, block check_policy, verdict fail"
	if strings.Join(got, ", ") != want {
		t.Errorf("got\n%s\nwant %s", &out, want)
	}
	if left, _ := os.ReadDir(temporary); len(left) > 0 {
		t.Errorf("left behind %v", left)
	}
}
