package outputs

import "bytes"

// Raw is an outcome that has not been decoded, for a reader that wants only
// some outcomes, or only some of their fields.
type Raw struct {
	Mark Mark
	JSON []byte
}

// Split returns the outcomes of a message. With an error it still returns those that it could find.
func Split(data []byte) ([]Raw, error) {
	entries, err := readMessage(data)
	all := make([]Raw, len(entries))
	for i, e := range entries {
		all[i] = Raw{e.mark, e.json}
	}
	return all, err
}

// Plain reports whether the outcome is of an event that passed, or was observed,
// with no finding. An agent chooses keys only inside the event and an approval,
// so what comes before those can be trusted.
func (r Raw) Plain() bool {
	has := func(data []byte, text string) bool { return bytes.Contains(data, []byte(text)) }
	own, _, _ := bytes.Cut(r.JSON, []byte(`:{`))
	return !has(r.JSON, `"findings":`) && (has(own, `"type":"observed"`) || has(own, `"type":"decision"`) && has(own, `"action":"pass"`))
}
