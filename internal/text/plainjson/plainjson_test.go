package plainjson

import "testing"

func TestMarshalEscapesNoHTML(t *testing.T) {
	got, err := Marshal(map[string]any{"b": "<a>&\n", "a": 1})
	if want := `{"a":1,"b":"<a>&\n"}`; err != nil || string(got) != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
	if got, err := Marshal(func() {}); err == nil || len(got) != 0 {
		t.Errorf("a function gave %s, %v", got, err)
	}
}
