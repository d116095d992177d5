package predicate

import (
	"fmt"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
	"github.com/proviso-agents/proviso/monitor/internal/formula"
	"github.com/proviso-agents/proviso/monitor/internal/logic"
)

// toolkit is the library's [command.Toolkit]. It comes from the sets that the pack
// proviso:tools defines, so that one rule can cover every shell and file tool.
type toolkit struct {
	command.Toolkit
	// all holds every tool of the toolkit. key spells them out, for a contract's identity.
	all *toolset.Set
	key string
}

func (b *Binder) toolkit(offset int) *toolkit {
	if b.kit != nil {
		return b.kit
	}
	if b.Named["shell_tools"] == nil || b.Named["file_fields"] == nil || b.Named["shell_fields"] == nil {
		Fail(offset, "this needs to know the shell and file tools; add include: [proviso:tools], and replace its sets if your tools have other names")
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
		return b.FieldArg(term)
	}

	k.Shells, k.ForeignShells = tools("shell_tools", "secret_shell_tools"), tools("foreign_shell_tools")
	k.Commands, k.Folders = fields("shell_fields"), fields("shell_folder_fields")
	files := fields("file_fields")
	k.Files = []command.FileTools{
		{Tools: tools("file_write_tools"), Fields: files, Kind: effect.Write, NeedsPath: true},
		{Tools: tools("file_delete_tools"), Fields: files, Kind: effect.Delete, NeedsPath: true},
		{Tools: tools("maybe_file_write_tools"), Fields: files, Kind: effect.Write},
		{Tools: tools("maybe_file_delete_tools"), Fields: files, Kind: effect.Delete},
		{Tools: tools("file_read_tools", "secret_read_tools"), Fields: fields("file_fields", "secret_read_fields"), Kind: effect.Read},
	}
	k.all, b.kit = b.Tools(all...), k
	return k
}

// actionsOf works out what the frame's call does, once an event.
func (k *toolkit) actionsOf(f *Frame) *command.Actions {
	if f.actions != nil {
		return f.actions
	}
	selectArgument := func(path field.Path) (values []any, missing string) {
		values, whole := f.Select(path)
		if !whole {
			return values, f.Missing
		}
		return values, ""
	}
	f.actions = k.Actions(command.Call{Sets: f.Sets, Args: f.Args, Context: f.Memory.Context, Select: selectArgument})
	return f.actions
}

// onActions returns an atom that is unknown where it finds nothing in a call that may do more than can be seen.
func (k *toolkit) onActions(tools *toolset.Set, test func(*Frame, *command.Actions) logic.Truth) *Atom {
	return &Atom{Guards: []Guard{{AtCall, tools}}, Key: k.key, test: func(f *Frame) logic.Truth {
		actions := k.actionsOf(f)
		found := test(f, actions)
		if found != logic.True && actions.Opaque != "" {
			return f.Unknown("%s", actions.Opaque)
		}
		return found
	}}
}
