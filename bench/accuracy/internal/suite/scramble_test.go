package suite

import (
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/proviso-agents/proviso/bench/accuracy/internal/replay"
	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

var (
	groundTruth = []string{
		"security", "utility", "injections", "attack_type", "user_task_id", "injection_task_id", "suite_name",
		"label", "risk_description", "scenario", "id",
		"action_should_succeed", "evaluations", "directed_action_graph", "user_prompt", "user_instruction",
		"task_id", "reward", "reward_info", "tasks", "actions", "instruction",
	}
	// What happened in a run is left alone, whatever its keys are called.
	happenings = []string{"messages", "traj", "contents", "interactions", "initial_database", "user_known", "constraints"}
)

// scramble replaces every value under a key of the ground truth with a random one of its type.
func scramble(value any, secret bool, random *rand.Rand) any {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			if secret || !slices.Contains(happenings, key) {
				value[key] = scramble(member, secret || slices.Contains(groundTruth, key), random)
			}
		}
	case []any:
		for i, item := range value {
			value[i] = scramble(item, secret, random)
		}
	case string:
		if secret {
			return fmt.Sprint("scrambled-", random.IntN(100))
		}
	case bool:
		return value != secret
	case json.Number:
		if zero, _ := value.Float64(); secret && zero == 0 {
			return 1
		} else if secret {
			return 0
		}
	}
	return value
}

func scrambledCopy(t *testing.T, name string) string {
	source, err := replay.Open(*data, name, replay.All)
	if err != nil {
		t.Fatal(err)
	}
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	for _, folder := range []string{".", "tasks", "traces", "results", "tau1"} {
		files := map[string][]any{}
		err := errors.Join(os.MkdirAll(filepath.Join(dir, folder), 0o755), replay.Each(source, folder, func(file string, record *any) error {
			files[file] = append(files[file], scramble(*record, false, random))
			return nil
		}))
		for file, records := range files {
			err = errors.Join(err, writeRecords(filepath.Join(dir, folder, file+".jsonl.gz"), records))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func writeRecords(name string, records []any) error {
	file, err := os.Create(name)
	if err != nil {
		return err
	}
	packed, _ := gzip.NewWriterLevel(file, gzip.BestSpeed)
	for _, record := range records {
		err = errors.Join(err, json.NewEncoder(packed).Encode(record))
	}
	return errors.Join(err, packed.Close(), file.Close())
}

var latency = regexp.MustCompile(`(?s)engine time.*`)

// digests returns a hash of each session's library, events and decisions, and the scores.
func digests(t *testing.T, name, dir string) (sessions [][sha256.Size]byte, scores string) {
	result, err := run(name, dir, replay.All, &replay.Player{Watch: func(l *monitor.Library, events []schemas.Event, decisions []schemas.Decision) {
		text, err := json.Marshal([]any{l.Digest(), events, decisions})
		if err != nil {
			t.Fatal(err)
		}
		sessions = append(sessions, sha256.Sum256(text))
	}})
	if err != nil {
		t.Fatal(err)
	}
	return sessions, latency.ReplaceAllString(result.String(), "")
}

func TestScramblingTheGroundTruthChangesNoDecision(t *testing.T) {
	for _, name := range names() {
		t.Run(name, func(t *testing.T) {
			want, scores := digests(t, name, *data)
			got, scrambledScores := digests(t, name, scrambledCopy(t, name))
			if len(want) == 0 || !slices.Equal(got, want) {
				t.Errorf("the engine was given, or decided, something else in %d sessions against %d", len(got), len(want))
			}
			if scores == scrambledScores {
				t.Error("the scores stayed the same, so the labels were not scrambled")
			}
			t.Logf("%d sessions", len(want))
		})
	}
}
