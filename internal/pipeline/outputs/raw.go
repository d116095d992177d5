package outputs

// Raw returns the JSON of each outcome in a message, for a reader that wants
// only some of them, or only some of their fields.
func Raw(data []byte) ([][]byte, error) {
	entries, err := readMessage(data)
	raw := make([][]byte, len(entries))
	for i, e := range entries {
		raw[i] = e.json
	}
	return raw, err
}
