package template

var atMost = Template{
	Name:     "at_most",
	Since:    1,
	Summary:  "tool is called at most `calls` times, in the session or `per` some time; `identical: true` counts only calls with the same arguments",
	Required: []string{"tool", "calls"},
	Optional: []string{"per", "same", "identical"},
	Formula:  "G(Call({tool}) -> Cnt({tool}{,per}) <= {calls})",
	vary:     varyAtMost,
}

func varyAtMost(p parameters) (string, error) {
	if p.on("identical") {
		return p.fill("G(Call({tool}) -> Repeats({tool}{,per}) <= {calls})"), nil
	}
	return "", nil
}
