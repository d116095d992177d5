package hook

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/proviso-agents/proviso/gateway/internal/gating"
	"github.com/proviso-agents/proviso/internal/text/plainjson"
	"github.com/proviso-agents/proviso/schemas"
)

// Install adds what [Host.WriteSettings] wrote to the project's settings, in place of an earlier hook of ours. All else in them stays.
func (h *Host) Install(ours []byte) error {
	settings := object{}
	if data, err := os.ReadFile(h.SettingsFile); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	} else if len(bytes.TrimSpace(data)) > 0 {
		value, err := schemas.DecodeValue(bytes.TrimPrefix(data, []byte("\ufeff")))
		settings, _ = value.(object)
		if err != nil || settings == nil {
			return fmt.Errorf("%s is not a plain JSON object, and was left as it is; add the output of --print-settings to it yourself", h.SettingsFile)
		}
	}

	value, err := schemas.DecodeValue(ours)
	if err != nil {
		return err
	}
	hooks, _ := settings["hooks"].(object)
	maps.Copy(settings, value.(object))
	settings["hooks"] = h.merged(hooks, settings["hooks"].(object))

	var text bytes.Buffer
	encoder := plainjson.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	if err := errors.Join(encoder.Encode(settings), os.MkdirAll(filepath.Dir(h.SettingsFile), 0o755)); err != nil {
		return err
	}
	return os.WriteFile(h.SettingsFile, text.Bytes(), 0o644)
}

func (h *Host) merged(theirs, ours object) object {
	all := object{}
	maps.Copy(all, theirs)
	for event, added := range ours {
		present, _ := all[event].([]any)
		present = slices.DeleteFunc(present, func(entry any) bool {
			return bytes.Contains(gating.Encode(entry), []byte(" hook "+h.Name+" --server "))
		})
		all[event] = append(present, added.([]any)...)
	}
	return all
}
