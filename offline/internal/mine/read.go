package mine

import (
	"context"

	"github.com/proviso-agents/proviso/internal/traces/tracefile"
)

// Read returns the sessions of some trace files, all in memory. A retry counts once.
func Read(ctx context.Context, paths []string, options tracefile.Options) (sessions []Session, err error) {
	index, seen := map[string]int{}, map[[2]string]bool{}
	err = tracefile.Read(ctx, paths, options, func(items []tracefile.Item) error {
		for _, item := range items {
			if _, known := index[item.Session]; !known {
				index[item.Session], sessions = len(sessions), append(sessions, Session{ID: item.Session})
			}
			if id := [2]string{item.Session, item.ID}; item.ID == "" || !seen[id] {
				s := &sessions[index[item.Session]]
				s.Events, seen[id] = append(s.Events, item.Event), true
			}
		}
		return nil
	})
	return sessions, err
}
