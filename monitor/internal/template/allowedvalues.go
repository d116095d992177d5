package template

var allowedValues = Template{
	Name:     "allowed_values",
	Since:    1,
	Summary:  "the field holds only these values; `required: true` refuses a call without it",
	Required: []string{"tool", "field", "values"},
	Optional: []string{"required"},
	Formula:  "G(Call({tool}) -> Subset({tool}, {field}, {values}))",
	Pitfalls: []Pitfall{OptionalField},
	vary:     varyAllowedValues,
}

func varyAllowedValues(p parameters) (string, error) {
	if p.on("required") {
		return p.fill("G(Call({tool}) -> Given({tool}, {field}) & Subset({tool}, {field}, {values}))"), nil
	}
	return "", nil
}
