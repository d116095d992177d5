package template

import (
	"github.com/proviso-agents/proviso/monitor/internal/predicate"
)

var onlyDuring = Template{
	Name:     "only_during",
	Since:    2,
	Summary:  "tool is called only `when`, such as Mon-Fri 09:00-17:00, in a time `zone`",
	Required: []string{"tool", "when", "zone"},
	Formula:  "G(Call({tool}) -> During({when}, {zone}))",
	vary:     checkOnlyDuring,
}

// checkOnlyDuring only checks its parameters, so that an error points at the one at fault.
func checkOnlyDuring(p parameters) (string, error) {
	if err := predicate.ParseSchedule(p.given["when"][0]); err != nil {
		return "", &ParameterError{"when", err.Error()}
	}
	if _, err := predicate.ParseZone(p.given["zone"][0]); err != nil {
		return "", &ParameterError{"zone", err.Error()}
	}
	return "", nil
}
