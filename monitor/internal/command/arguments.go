package command

import (
	"maps"
	"regexp"
	"slices"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/schemas"
)

var (
	// pathArgument matches the names that tools give their file arguments.
	pathArgument = regexp.MustCompile(`(?i)^(?:.*(?:path|dir|directory|folder|file|file_?name)s?|directories|src|dst|dest|source|destination|target|cwd)$`)
	// nestedPath is narrower, as an argument may be a document with a source or a target of its own.
	nestedPath = regexp.MustCompile(`(?i)(?:path|file_?name)s?$`)
	notAPath   = regexp.MustCompile(`(?i)(?:profiles?|xpath|jsonpath|json_path)$`)
)

// PathArguments returns those of a call's arguments whose names suggest that they hold paths.
func PathArguments(args any) []any { return usualPaths(args, pathArgument, schemas.MaxNesting, nil) }

// usualPaths appends the members of a value that have such names, and those further down that have a nestedPath's.
func usualPaths(value any, names *regexp.Regexp, depth int, paths []any) []any {
	if depth < 0 {
		return append(paths, field.Unreadable{})
	}
	switch value := field.Plain(value).(type) {
	case field.Unreadable:
		return append(paths, value)
	case []any:
		for _, item := range value {
			paths = usualPaths(item, nestedPath, depth-1, paths)
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if names.MatchString(key) && !notAPath.MatchString(key) {
				paths = append(paths, value[key])
			} else {
				paths = usualPaths(value[key], nestedPath, depth-1, paths)
			}
		}
	}
	return paths
}
