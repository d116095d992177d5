package predicate

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// projectKey is the context key of the folder that the agent was started in.
const projectKey = "project"

// toolkit says which tools run commands and which handle files. It comes from the library's
// sets, which the pack proviso:tools defines, so that one rule can cover them all.
type toolkit struct {
	// all holds the tools of every sort below. key spells them out, for a contract's identity.
	all *toolset.Set
	key string

	shells, foreignShells *toolset.Set
	commands, folders     field.Path
	files                 []fileTools
}

// fileTools do one thing to the paths in some fields.
type fileTools struct {
	tools  *toolset.Set
	fields field.Path
	kind   effect.Kind
	// needsPath is false for a name, such as create, that tools of other sorts have too.
	needsPath bool
}

func (b *Binder) toolkit(offset int) *toolkit {
	if b.kit != nil {
		return b.kit
	}
	if b.Named["shell_tools"] == nil || b.Named["file_fields"] == nil || b.Named["shell_fields"] == nil {
		fail(offset, "this needs to know the shell and file tools; add include: [proviso:tools], and replace its sets if your tools have other names")
	}

	k, all := &toolkit{}, []string{}
	members := func(sets ...string) (found []string) {
		for _, name := range sets {
			found = append(found, b.Named[name]...)
		}
		k.key += fmt.Sprintf("%q", found)
		return found
	}
	tools := func(sets ...string) *toolset.Set {
		names := members(sets...)
		all = append(all, names...)
		return b.Tools(names...)
	}
	fields := func(sets ...string) field.Path {
		term := &formula.Term{Shape: formula.List, Offset: offset}
		for _, name := range append(members(sets...), "(none)") {
			term.Items = append(term.Items, &formula.Term{Shape: formula.Quoted, Text: name, Offset: offset})
		}
		return b.fieldPath(term)
	}

	k.shells, k.foreignShells = tools("shell_tools", "secret_shell_tools"), tools("foreign_shell_tools")
	k.commands, k.folders = fields("shell_fields"), fields("shell_folder_fields")
	files := fields("file_fields")
	k.files = []fileTools{
		{tools("file_write_tools"), files, effect.Write, true}, {tools("file_delete_tools"), files, effect.Delete, true},
		{tools("maybe_file_write_tools"), files, effect.Write, false}, {tools("maybe_file_delete_tools"), files, effect.Delete, false},
		{tools("file_read_tools", "secret_read_tools"), fields("file_fields", "secret_read_fields"), effect.Read, false},
	}
	k.all, b.kit = b.Tools(all...), k
	return k
}

// deeds is what a call does to commands and files.
type deeds struct {
	effect.Script
	// locations has one for each effect.
	locations []effect.Location
}

// deedsOf works that out once an event.
func (k *toolkit) deedsOf(f *Frame) *deeds {
	if f.deeds != nil {
		return f.deeds
	}
	d := &deeds{}
	cwd, _ := f.Memory.Context[workingFolderKey].(string)
	project, _ := f.Memory.Context[projectKey].(string)
	at := effect.NewFolders(cwd, project)
	switch {
	case len(cwd) > maxWorkingFolder || len(project) > maxWorkingFolder:
		d.Opaque = "the context key cwd or project is too long for a folder"
	case f.Sets[k.foreignShells.Index]:
		d.Opaque = "the command is in a language that Proviso cannot read; use the Bash tool"
	case f.Sets[k.shells.Index]:
		k.addCommands(f, d, at)
	}
	for _, tools := range k.files {
		if f.Sets[tools.tools.Index] {
			tools.addEffects(f, d, at)
		}
	}

	if len(d.Effects) > maxPaths {
		d.Effects, d.Opaque = d.Effects[:maxPaths], "the call names too many paths"
	}
	for _, e := range d.Effects {
		d.locations = append(d.locations, at.Locate(e.Path))
	}
	f.deeds = d
	return d
}

func (k *toolkit) addCommands(f *Frame, d *deeds, at effect.Folders) {
	if folders, _ := f.Select(k.folders); len(folders) > 0 {
		if folder, isText := folders[0].(string); isText && folder != "" {
			at.Working = at.Resolve(folder)
		}
	}
	values, whole := f.Select(k.commands)
	if !whole {
		d.Opaque = f.Missing
	}
	for _, value := range values {
		script := &effect.Script{}
		switch value := value.(type) {
		case nil:
		case string:
			script = effect.Follow(value, at)
		case []any:
			if argv := argumentList(value); isWholeLine(argv) {
				script = effect.Follow(strings.Join(argv, "\n"), at)
			} else {
				script = effect.FollowArguments(argv, at)
			}
		default:
			script.Opaque = "the command is neither text nor a list"
		}
		d.Commands, d.Effects, d.Opaque = append(d.Commands, script.Commands...), append(d.Effects, script.Effects...), cmp.Or(d.Opaque, script.Opaque)
	}
}

func (t fileTools) addEffects(f *Frame, d *deeds, at effect.Folders) {
	values, whole := f.Select(t.fields)
	if !whole {
		d.Opaque = f.Missing
	}
	kind, before := t.kind, len(d.Effects)
	if !t.needsPath && f.Args["command"] == "view" { // An editor that also shows files.
		kind = effect.Read
	}
	for _, leaf := range field.Leaves(values, nil) {
		switch file, isText := leaf.(string); {
		case !isText || strings.ContainsRune(file, 0):
			d.Opaque = "a path is not text, or holds a NUL"
		case kind == effect.Read: // Tools that search take wildcards.
			d.Effects = append(d.Effects, effect.Effect{Kind: kind, Path: at.Resolve(strings.ReplaceAll(cmp.Or(file, "."), "*", effect.Star))})
		case file != "":
			d.Effects = append(d.Effects, effect.Effect{Kind: kind, Path: at.Resolve(file), Tree: kind == effect.Delete})
		}
	}
	if t.needsPath && len(d.Effects) == before {
		d.Opaque = cmp.Or(d.Opaque, "the call names no path")
	}
}

// onDeeds returns an atom that is unknown where it finds nothing in a call that may do more than can be seen.
func (k *toolkit) onDeeds(tools *toolset.Set, test func(*Frame, *deeds) logic.Truth) *Atom {
	return &Atom{Guards: []Guard{{AtCall, tools}}, Key: k.key, test: func(f *Frame) logic.Truth {
		d := k.deedsOf(f)
		found := test(f, d)
		if found != logic.True && d.Opaque != "" {
			return f.unknown("%s", d.Opaque)
		}
		return found
	}}
}
