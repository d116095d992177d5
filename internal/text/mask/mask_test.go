package mask

import (
	"strings"
	"testing"
)

func TestCredentialsAreHidden(t *testing.T) {
	const s = "S3CRET0123456789abcdefghijklmnopqrstuvwx"
	type object = map[string]any
	for _, value := range []any{
		object{"password": s}, object{"db": object{"Client-Secret": []any{s}}}, object{"apiKey": s}, object{"db_pass": s},
		[]any{object{"name": "Authorization", "value": s}}, object{"ghp_" + s: 1},
		"curl -H 'Authorization: Basic " + s + "' x", "use Bearer " + s, "postgres://ann:p@" + s + "@db/x", "curl -u ann:" + s + " x",
		"export AWS_SECRET_ACCESS_KEY=" + s, "login --password " + s, `{"token": "a ` + s + `"}`, `{\"password\":\"a ` + s + `\"}`,
		"https://x/?a=1&api_key=" + s + "&b=2", "sk-ant-" + s, "AKIAS3CRET0123456789", "proviso_" + s, "eyJhbGciOiJIUzI1NiJ9." + s + ".sig",
		"-----BEGIN RSA PRIVATE KEY-----\nAAAA\n" + s,
	} {
		if got := Render(value, 1000); strings.Contains(got, "S3CRET") || !strings.Contains(got, Hidden) {
			t.Errorf("%v became %s", value, got)
		}
	}
}

func TestOrdinaryContentStays(t *testing.T) {
	value := map[string]any{"author": "ann", "max_tokens": 5, "passenger": "bo", "text": "reset my password <now>, task-0123456789abcdefgh", "url": "https://x:8080/a"}
	const want = `{"author":"ann","max_tokens":5,"passenger":"bo","text":"reset my password <now>, task-0123456789abcdefgh","url":"https://x:8080/a"}`
	if got := Render(value, 1000); got != want {
		t.Errorf("got %s", got)
	}
	if got := Cut("aéb", 2); got != "a…" {
		t.Errorf("cut inside a character: %q", got)
	}
}
