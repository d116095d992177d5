package eval

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// ShowProgress reports on w how much has been read, while that grows: in place
// every second on a terminal, else a line every ten. Short runs print nothing.
func ShowProgress(w io.Writer, read *atomic.Int64) (stop func()) {
	interval, ending := 10*time.Second, "\n"
	if file, isFile := w.(*os.File); isFile {
		if info, err := file.Stat(); err == nil && info.Mode()&fs.ModeCharDevice != 0 {
			interval, ending = time.Second, "\r"
		}
	}
	ticker := time.NewTicker(interval)
	done := make(chan struct{})
	var group sync.WaitGroup
	group.Go(func() { showProgress(w, read, ticker.C, done, ending) })
	return func() {
		ticker.Stop()
		close(done)
		group.Wait()
	}
}

func showProgress(w io.Writer, read *atomic.Int64, ticks <-chan time.Time, done <-chan struct{}, ending string) {
	// With the cursor back at the start of the line, the report overwrites it.
	for shown := int64(0); ; {
		select {
		case <-done:
			return
		case <-ticks:
			if now := read.Load(); now > shown {
				shown = now
				_, _ = fmt.Fprintf(w, "%.1f MB read%s", float64(now)/1e6, ending)
			}
		}
	}
}
