package library

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/proviso-agents/proviso/internal/value/content"
	"github.com/proviso-agents/proviso/monitor/internal/template"
	"github.com/proviso-agents/proviso/schemas"
)

func TestTheSchemaDescribesWhatTheLoaderReads(t *testing.T) {
	text, err := schemas.Files.ReadFile("library.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	document, err := jsonschema.UnmarshalJSON(bytes.NewReader(text))
	compiler := jsonschema.NewCompiler()
	if err != nil || compiler.AddResource("library", document) != nil {
		t.Fatal(err)
	}
	schema := compiler.MustCompile("library")
	contract := schema.Properties["contracts"].Items2020
	for _, c := range []struct {
		schema *jsonschema.Schema
		keys   []string
	}{
		{schema, topKeys.names}, {contract, contractKeys.names}, {contract.Properties["with"], slices.Collect(maps.Keys(template.Parameters))},
		{schema.Properties["tests"].Ref.Items2020.Properties["trace"].Items2020, stepKeys.names},
	} {
		if got, want := slices.Sorted(maps.Keys(c.schema.Properties)), slices.Sorted(slices.Values(c.keys)); !slices.Equal(got, want) {
			t.Errorf("the schema has %v and the loader %v", got, want)
		}
	}
	if names := contract.Properties["template"].Enum.Values; !slices.EqualFunc(names, template.All, func(name any, t template.Template) bool { return name == t.Name }) {
		t.Errorf("the schema has the templates %v", names)
	}

	packs, _ := filepath.Glob("../../../contracts/*.yaml")
	cases, _ := filepath.Glob("../../testdata/semantics/*.yaml")
	for _, file := range slices.Concat(packs, cases, []string{"../../../offline/internal/command/starter.yaml"}) {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		library, _ := content.Structured(string(source))
		if err := schema.Validate(library); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
	if misspelt, _ := content.Structured("contracts: [{id: a, garantee: b}]"); schema.Validate(misspelt) == nil {
		t.Error("the schema takes a misspelt key")
	}
}
