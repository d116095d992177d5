package schemas

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/proviso-agents/proviso/internal/value/schematest"
)

var published = map[string]any{
	"event.schema.json":                           Event{},
	"decision.schema.json":                        Decision{},
	"verdict.schema.json":                         Verdict{},
	"approval.schema.json":                        Approval{},
	"outcome.schema.json":                         Outcome{},
	"openapi.json#/components/schemas/Obligation": Obligation{},
}

// declared reads the package's source, so that a new type or constant cannot be overlooked.
func declared(t *testing.T) (types []string, constants map[string][]string) {
	constants = map[string][]string{}
	paths, _ := filepath.Glob("*.go")
	for _, path := range slices.DeleteFunc(paths, func(path string) bool { return strings.HasSuffix(path, "_test.go") }) {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.TypeSpec:
				if node.Name.IsExported() {
					types = append(types, node.Name.Name)
				}
			case *ast.ValueSpec:
				if name, typed := node.Type.(*ast.Ident); typed && name.IsExported() && len(node.Values) == 1 {
					text, _ := strconv.Unquote(node.Values[0].(*ast.BasicLit).Value)
					constants[name.Name] = append(constants[name.Name], text)
				}
			}
		}
	}
	return types, constants
}

type comparison struct {
	*testing.T
	constants map[string][]string
	reached   map[string]bool
}

func TestTypesAndSchemasAreInStep(t *testing.T) {
	types, constants := declared(t)
	c := comparison{t, constants, map[string]bool{"FieldError": true, "Null": true}} // these two are not on the wire
	for location, value := range published {
		c.compare(location, reflect.TypeOf(value), schematest.Compile(t, Files, location))
	}
	for _, name := range types {
		if !c.reached[name] {
			t.Errorf("%s is in no published schema", name)
		}
	}
}

func (c comparison) compare(at string, goType reflect.Type, schema *jsonschema.Schema) {
	for schema.Ref != nil {
		schema = schema.Ref
	}
	if goType.Kind() == reflect.Pointer {
		goType = goType.Elem()
	}
	c.reached[goType.Name()] = true
	var want, got, values []string
	switch kind := goType.Kind(); {
	case goType == reflect.TypeFor[time.Time](), kind == reflect.String:
		want = []string{"string"}
	case strings.HasSuffix(at, " redacted"): // Any JSON value.
	case goType == reflect.TypeFor[json.RawMessage](), kind == reflect.Map:
		want = []string{"object"}
	case kind == reflect.Float64:
		want = []string{"number"}
	case kind == reflect.Bool:
		want = []string{"boolean"}
	case goType.ConvertibleTo(reflect.TypeFor[int]()):
		want = []string{"integer"}
	case kind == reflect.Slice && schema.Items2020 != nil:
		want = []string{"array"}
		c.compare(at+"[]", goType.Elem(), schema.Items2020)
	case kind == reflect.Struct:
		want = []string{"object"}
		c.compareFields(at, goType, schema)
	}
	if schema.Types != nil {
		got = schema.Types.ToStrings()
	}
	c.same(at, "type", want, got)
	if schema.Enum != nil {
		for _, value := range schema.Enum.Values {
			values = append(values, value.(string))
		}
	}
	if constants := c.constants[goType.Name()]; constants != nil {
		c.same(at, "values", constants, values)
	}
}

func (c comparison) compareFields(at string, goType reflect.Type, schema *jsonschema.Schema) {
	var names, required []string
	for _, field := range reflect.VisibleFields(goType) {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, name)
		if options == "" {
			required = append(required, name)
		}
		if property := schema.Properties[name]; property != nil {
			c.compare(at+" "+name, field.Type, property)
		}
	}
	c.same(at, "properties", names, slices.Collect(maps.Keys(schema.Properties)))
	c.same(at, "required", required, schema.Required)
}

func (c comparison) same(at, what string, inGo, inSchema []string) {
	if !slices.Equal(slices.Sorted(slices.Values(inGo)), slices.Sorted(slices.Values(inSchema))) {
		c.Errorf("%s: %s: Go has %v, the schema %v", at, what, inGo, inSchema)
	}
}
