package template

import "fmt"

var budget = Template{
	Name:             "budget",
	Since:            1,
	Summary:          "the field totals at most `limit`, and is never negative; with `failed: free` a call that fails spends nothing",
	Required:         []string{"tool", "field", "limit"},
	Optional:         []string{"per", "same", "failed"},
	Formula:          "G(Call({tool}) -> Num({tool}, {field}) >= 0 & Sum({tool}, {field}{,per}) <= {limit})",
	RefusesNegatives: true,
	vary:             varyBudget,
}

func varyBudget(p parameters) (string, error) {
	switch {
	case !p.has("failed") || p.given["failed"][0] == "counted":
		return "", nil
	case p.given["failed"][0] == "free":
		return p.fill("G(Call({tool}) -> Num({tool}, {field}) >= 0 & Spent({tool}, {field}{,per}) <= {limit})"), nil
	}
	return "", &ParameterError{"failed", fmt.Sprintf("failed is free or counted, not %q", p.given["failed"][0])}
}
