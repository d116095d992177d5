package template

var stopAfterRefusals = Template{
	Name:     "stop_after_refusals",
	Since:    2,
	Summary:  "once so many calls have been refused, every call is",
	Required: []string{"refusals"},
	Optional: []string{"per"},
	Formula:  "G(Call(*) -> Refusals < {refusals})",
	vary:     varyStopAfterRefusals,
}

func varyStopAfterRefusals(p parameters) (string, error) {
	if p.has("per") {
		return p.fill("G(Call(*) -> Refusals({per}) < {refusals})"), nil
	}
	return "", nil
}
