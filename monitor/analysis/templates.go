package analysis

import (
	"slices"

	"github.com/proviso-agents/proviso/monitor/internal/template"
)

// Template describes a shape of rule, for a program that writes libraries.
type Template struct {
	Name, Summary      string
	Required, Optional []string
	// Types says what each parameter holds, such as "tools", "field", "number" or "values".
	Types map[string]string
}

// Templates lists the templates that a contract can name.
func Templates() []Template {
	all := make([]Template, len(template.All))
	for i, t := range template.All {
		all[i] = described(t)
	}
	return all
}

// FindTemplate returns the template of this name, or an error that suggests one.
func FindTemplate(name string) (Template, error) {
	t, err := template.Find(name)
	return described(t), err
}

func described(t template.Template) Template {
	types := map[string]string{}
	for _, name := range slices.Concat(t.Required, t.Optional) {
		types[name] = string(template.Parameters[name].Type)
	}
	return Template{Name: t.Name, Summary: t.Summary, Required: slices.Clone(t.Required), Optional: slices.Clone(t.Optional), Types: types}
}
