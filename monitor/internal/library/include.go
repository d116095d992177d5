package library

import (
	"bytes"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/proviso-agents/proviso/contracts"
	"github.com/proviso-agents/proviso/internal/text/suggest"
)

// PackPrefix marks an include as one of the embedded packs.
const PackPrefix = "proviso:"

func top(document node) map[string]node { return document.fields("a library", topKeys.names...) }

// includer flattens a library and its includes into a list of documents that
// include nothing, so that the result can be stored as one text.
type includer struct {
	read   func(path string) ([]byte, error)
	loaded map[string]bool
	open   []string
}

func (in *includer) flatten(name string, data []byte) (*file, []node) {
	f, documents := parseFile(name, data)
	in.open = append(in.open, filepath.Clean(name))
	defer func() { in.open = in.open[:len(in.open)-1] }()
	var flat []node
	for _, document := range documents {
		fields := top(document)
		var included []node
		for _, item := range fields["include"].oneOrMore() {
			included = append(included, in.include(item, fields["mode"])...)
		}
		// A file's own sets replace those of the files that it includes.
		for _, set := range fields["sets"].entries("sets") {
			for _, other := range included {
				if sets := top(other)["sets"]; !sets.absent() {
					sets.remove(set.key.Value)
				}
			}
		}
		document.remove("include")
		flat = append(append(flat, included...), document)
	}
	return f, flat
}

func (in *includer) include(item, mode node) []node {
	var exclude node
	if item.Kind == yaml.MappingNode {
		fields := item.fields("an include", "path", "mode", "exclude")
		if fields["path"].absent() {
			item.fail("this include needs a path; write proviso:shell without a space, or path: FILE")
		}
		item, exclude = fields["path"], fields["exclude"]
		if !fields["mode"].absent() {
			mode = fields["mode"]
		}
	}
	name, data := in.source(item)
	var documents []node
	switch {
	case slices.Contains(in.open, name):
		item.fail("%s includes itself, through this line; remove the include", name)
	case len(in.loaded) >= MaxFiles:
		item.fail("the library includes more than %d files", MaxFiles)
	case in.loaded[name] && !mode.absent() && mode.Line == item.Line:
		item.fail("%s is already included; give its mode where it is first included", name)
	case !in.loaded[name]:
		in.loaded[name] = true
		_, documents = in.flatten(name, data)
		if strings.HasPrefix(name, PackPrefix) {
			dropTests(documents)
		}
	}
	if word := mode.choice("mode", "enforce", "shadow"); !mode.absent() {
		for _, document := range documents {
			document.remove("mode")
			document.Content = append(document.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: "mode"}, &yaml.Node{Kind: yaml.ScalarNode, Value: word})
		}
	}
	for _, id := range exclude.oneOrMore() {
		drop(documents, id)
	}
	return documents
}

func (in *includer) source(item node) (name string, data []byte) {
	name = item.text("an include")
	if strings.HasPrefix(name, PackPrefix) {
		data, err := ReadPack(name)
		item.check(err)
		return name, data
	}
	if in.read == nil {
		item.fail("a library given as text cannot include the file %s; load it from a file instead", name)
	}
	if !filepath.IsAbs(name) {
		name = filepath.Join(filepath.Dir(item.file.name), name)
	}
	data, err := in.read(name)
	if err != nil {
		item.fail("cannot read the include: %v; a path is relative to the file that names it", err)
	}
	return filepath.Clean(name), data
}

// ReadPack returns the text of a pack such as proviso:shell.
func ReadPack(name string) ([]byte, error) {
	pack := strings.TrimPrefix(name, PackPrefix)
	data, err := contracts.Packs.ReadFile(pack + ".yaml")
	if err != nil {
		return nil, fmt.Errorf("there is no pack %q%s", pack, suggest.Hint(pack, Packs()))
	}
	return data, nil
}

// Packs lists the names of the embedded packs.
func Packs() []string {
	names, _ := fs.Glob(contracts.Packs, "*.yaml")
	for i := range names {
		names[i] = strings.TrimSuffix(names[i], ".yaml")
	}
	return names
}

// dropTests removes a pack's tests, which hold for the pack as it is shipped
// and not beside other contracts or with other sets.
func dropTests(documents []node) {
	for _, document := range documents {
		document.remove("tests")
		for _, contract := range top(document)["contracts"].items("contracts") {
			contract.remove("tests")
		}
	}
}

func drop(documents []node, id node) {
	var ids []string
	for _, document := range documents {
		list := top(document)["contracts"]
		for i, contract := range list.items("contracts") {
			ids = append(ids, contract.fields("a contract", contractKeys.names...)["id"].text("id"))
			if ids[len(ids)-1] == id.text("an id") {
				list.Content = slices.Delete(list.Content, i, i+1)
				return
			}
		}
	}
	id.fail("this include brings no contract %q%s", id.Value, suggest.Hint(id.Value, ids))
}

// joined writes the documents as one text.
func joined(documents []node) []byte {
	var texts [][]byte
	for _, document := range documents {
		text, err := yaml.Dump(document.Node, yaml.WithIndent(2), yaml.WithLineWidth(-1))
		if err == nil {
			err = yaml.Unmarshal(text, new(yaml.Node))
		}
		if err != nil {
			document.fail("the file cannot be joined with its includes (%v); use no YAML anchor in an include, a replaced set or an excluded contract", err)
		}
		texts = append(texts, text)
	}
	return bytes.Join(texts, []byte("---\n"))
}
