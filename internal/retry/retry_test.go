package retry

import (
	"context"
	"errors"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestDoWaitsAsItsDelaysSay(t *testing.T) {
	const ms = time.Millisecond
	failure := errors.New("down")
	for name, c := range map[string]struct {
		delays Delays
		want   []time.Duration
	}{
		"constant": {Constant(300 * ms), []time.Duration{0, 300 * ms, 600 * ms}},
		"doubling": {Doubling(100*ms, 300*ms), []time.Duration{0, 100 * ms, 300 * ms, 600 * ms}},
		"linear":   {Linear(0, 100*ms, 200*ms), []time.Duration{0, 0, 100 * ms, 300 * ms, 500 * ms}},
		"listed":   {Listed(50*ms, 200*ms), []time.Duration{0, 50 * ms, 250 * ms}},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 650*ms)
			defer cancel()
			var attempts []time.Duration
			start := time.Now()
			err := Do(ctx, c.delays, func() error {
				attempts = append(attempts, time.Since(start))
				return failure
			})
			if !errors.Is(err, failure) || err.Error() != "down" || !slices.Equal(attempts, c.want) {
				t.Errorf("%s: got %v after attempts at %v", name, err, attempts)
			}
		})
	}
}

func TestOnlySuccessOrAPermanentErrorEndsAnOutage(t *testing.T) {
	for _, last := range []error{nil, errors.New("refused")} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			err := Do(t.Context(), Constant(time.Hour), func() error {
				if time.Since(start) < 48*time.Hour {
					return errors.New("down")
				}
				return Permanent(last)
			})
			if !errors.Is(err, last) || time.Since(start) != 48*time.Hour {
				t.Errorf("got %v after %v, want %v", err, time.Since(start), last)
			}
		})
	}
}

func TestJitterStaysInTheUpperHalf(t *testing.T) {
	jittered, plain := Jittered(time.Second, 15*time.Second), Doubling(time.Second, 15*time.Second)
	for range 100 {
		if got, most := jittered.NextBackOff(), plain.NextBackOff(); got < most/2 || got > most {
			t.Fatalf("got %v in place of %v", got, most)
		}
	}
}

func TestAWarnerSpeaksOnlyOfFailuresThatLast(t *testing.T) {
	var log strings.Builder
	defer slog.SetDefault(slog.Default())
	slog.SetDefault(slog.New(slog.NewTextHandler(&log, nil)))
	w := Warner{Message: "down", After: 3, Every: 5}
	for _, run := range []int{2, 14, 3} {
		for range run {
			w.Failed("n", w.Failures()+1)
		}
		w.Succeeded()
	}
	if got := regexp.MustCompile(`n=\d+`).FindAllString(log.String(), -1); !slices.Equal(got, []string{"n=3", "n=8", "n=13", "n=3"}) {
		t.Errorf("it warned at %v", got)
	}
}
