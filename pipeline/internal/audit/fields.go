package audit

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/text/mask"
	"github.com/proviso-agents/proviso/schemas"
)

const (
	maxFields     = 32
	maxFieldBytes = 2000
)

// field is content that the user asked for. Its value is always text.
type field struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

func contentOf(e *schemas.Event) map[string]any {
	content := map[string]any{"args": nil, "result": e.Result, "set": nil, "error": nil, "text": nil}
	for name, object := range map[string]map[string]any{"args": e.Args, "set": e.Set} {
		if object != nil {
			content[name] = object
		}
	}
	for name, text := range map[string]string{"error": e.Error, "text": e.Text} {
		if text != "" {
			content[name] = text
		}
	}
	return content
}

func checkFields(paths []string) error {
	if len(paths) > maxFields {
		return fmt.Errorf("--audit-fields takes at most %d paths", maxFields)
	}
	for _, path := range paths {
		steps := strings.Split(path, ".")
		if _, known := contentOf(&schemas.Event{})[steps[0]]; !known || slices.Contains(steps, "") {
			return fmt.Errorf("--audit-fields: %q is not a path from args, result, error, text or set, such as args.order_id", path)
		}
	}
	return nil
}

// listedFields masks before it selects, so that no path leads inside a credential.
func listedFields(paths []string, e *schemas.Event) (fields []field) {
	if len(paths) == 0 {
		return nil
	}
	content, masked := contentOf(e), map[string]bool{}
	for _, path := range paths {
		steps := strings.Split(path, ".")
		if root := steps[0]; !masked[root] {
			content[root], masked[root] = mask.Value(content[root]), true
		}
		if value := lookUp(content, steps); value != nil {
			fields = append(fields, field{path, mask.Render(value, maxFieldBytes)})
		}
	}
	return fields
}

func lookUp(value any, steps []string) any {
	for _, step := range steps {
		switch parent := value.(type) {
		case map[string]any:
			value = parent[step]
		case []any:
			index, err := strconv.Atoi(step)
			if err != nil || index < 0 || index >= len(parent) {
				return nil
			}
			value = parent[index]
		default:
			return nil
		}
	}
	return value
}
