//go:build unix

package e2e

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// NATS drops the model proxy's notes after 30 days, and no flag puts that off. So a folder
// keeps a copy of its notes, which is put back once the folder is nearly that old.
const (
	notesStream     = "PROVISO_NOTES"
	renewNotesAfter = 29 * 24 * time.Hour
)

// storedNote is a message of the stream, as the release wrote it.
type storedNote struct{ Subject, Data string }

func (run *folderRun) openNotes(t *testing.T) (jetstream.JetStream, jetstream.Stream) {
	conn, err := nats.Connect(run.natsURL, nats.Timeout(patience), nats.NoReconnect())
	must(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(patience))
	must(t, err)
	stream, err := js.Stream(t.Context(), notesStream)
	must(t, err)
	return js, stream
}

func (run *folderRun) copyNotes(t *testing.T) (notes []storedNote) {
	_, stream := run.openNotes(t)
	held := stream.CachedInfo().State
	for sequence := held.FirstSeq; sequence <= held.LastSeq; sequence++ {
		message, err := stream.GetMsg(t.Context(), sequence)
		must(t, err)
		notes = append(notes, storedNote{message.Subject, string(message.Data)})
	}
	return notes
}

func (run *folderRun) renewNotes(t *testing.T) {
	if run.folder.age(t) < renewNotesAfter {
		return
	}
	var notes []storedNote
	run.folder.readJSON(t, "notes.json", &notes)

	js, stream := run.openNotes(t)
	must(t, stream.Purge(t.Context()))
	for _, note := range notes {
		_, err := js.Publish(t.Context(), note.Subject, []byte(note.Data))
		must(t, err)
	}
}
