package template

import "fmt"

var confirmed = Template{
	Name:     "confirmed",
	Since:    2,
	Summary:  "the user's latest input matches an RE2 pattern, and pays for one call; the model had just named the field in `mention`",
	Required: []string{"tool", "pattern"},
	Optional: []string{"mention"},
	vary:     varyConfirmed,
	wording:  wordConfirmed,
}

func varyConfirmed(p parameters) (string, error) {
	text := `G(Call({tool}) -> (!In("") S In({pattern})) & CountSince(Call({tool}), In("")) <= 1`
	if p.has("mention") {
		text += " & Mentioned({tool}, {mention})"
	}
	return p.fill(text + ")"), nil
}

func wordConfirmed(p parameters) string {
	text := fmt.Sprintf(`each call of %s needs a confirmation of its own: the user's latest input must match "%s"`, p.names("tool", "or"), p.given["pattern"][0])
	if p.has("mention") {
		text += ", just after the model has named the " + p.names("mention", "and")
	}
	return text
}
