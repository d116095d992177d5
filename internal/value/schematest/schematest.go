// Package schematest compiles JSON Schemas for tests.
package schematest

import (
	"bytes"
	"embed"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
)

// Compile returns the schema at a location within a set of files that refer to one another.
func Compile(t testing.TB, all embed.FS, location string) *jsonschema.Schema {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	files, _ := all.ReadDir(".")
	for _, file := range files {
		source, _ := all.ReadFile(file.Name())
		document, err := jsonschema.UnmarshalJSON(bytes.NewReader(source))
		if err == nil {
			err = compiler.AddResource("file:///"+file.Name(), document)
		}
		if err != nil {
			t.Fatalf("%s: %v", file.Name(), err)
		}
	}
	schema, err := compiler.Compile("file:///" + location)
	if err != nil {
		t.Fatal(err)
	}
	return schema
}
