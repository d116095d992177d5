package command

import (
	"cmp"
	"strings"

	"github.com/proviso-agents/proviso/internal/value/field"
	"github.com/proviso-agents/proviso/internal/value/toolset"
	"github.com/proviso-agents/proviso/monitor/internal/command/effect"
)

// Toolkit says which tools run commands and which handle files, and in which of their arguments.
type Toolkit struct {
	// Shells take commands that can be read, and ForeignShells those of another language.
	Shells, ForeignShells *toolset.Set
	// Commands and Folders are the arguments of a shell that hold its command and its working folder.
	Commands, Folders field.Path
	Files             []FileTools
}

// FileTools do one thing to the paths in some fields.
type FileTools struct {
	Tools  *toolset.Set
	Fields field.Path
	Kind   effect.Kind
	// NeedsPath is false for a name, such as create, that tools of other sorts have too.
	NeedsPath bool
}

// Call is what a [Toolkit] needs of a call and its session.
type Call struct {
	// Sets says, by index, which sets hold the call's tool.
	Sets          []bool
	Args, Context map[string]any
	// Select returns the values of an argument, valid until its next call. If there may be others, missing says why.
	Select func(field.Path) (values []any, missing string)
}

// Actions works out what a call does.
func (k *Toolkit) Actions(call Call) *Actions {
	a := &Actions{}
	cwd, _ := call.Context[WorkingFolderKey].(string)
	project, _ := call.Context[ProjectKey].(string)
	at := effect.NewFolders(cwd, project)
	switch {
	case len(cwd) > maxWorkingFolder || len(project) > maxWorkingFolder:
		a.Opaque = "the context key cwd or project is too long for a folder"
	case call.Sets[k.ForeignShells.Index]:
		a.Opaque = "the command is in a language that Proviso cannot read; use the Bash tool"
	case call.Sets[k.Shells.Index]:
		k.addCommands(a, call, at)
	}
	for _, tools := range k.Files {
		if call.Sets[tools.Tools.Index] {
			tools.addEffects(a, call, at)
		}
	}

	if len(a.Effects) > MaxPaths {
		a.Effects, a.Opaque = a.Effects[:MaxPaths], "the call names too many paths"
	}
	for _, e := range a.Effects {
		a.locations = append(a.locations, at.Locate(e.Path))
	}
	return a
}

func (k *Toolkit) addCommands(a *Actions, call Call, at effect.Folders) {
	if folders, _ := call.Select(k.Folders); len(folders) > 0 {
		if folder, isText := folders[0].(string); isText && folder != "" {
			at.Working = at.Resolve(folder)
		}
	}
	values, missing := call.Select(k.Commands)
	if missing != "" {
		a.Opaque = missing
	}
	for _, value := range values {
		script := follow(value, at)
		a.Commands = append(a.Commands, script.Commands...)
		a.Effects = append(a.Effects, script.Effects...)
		a.Opaque = cmp.Or(a.Opaque, script.Opaque)
	}
}

func (t FileTools) addEffects(a *Actions, call Call, at effect.Folders) {
	values, missing := call.Select(t.Fields)
	if missing != "" {
		a.Opaque = missing
	}
	kind, before := t.Kind, len(a.Effects)
	if !t.NeedsPath && call.Args["command"] == "view" { // An editor that also shows files.
		kind = effect.Read
	}
	for _, leaf := range field.Leaves(values, nil) {
		switch file, isText := leaf.(string); {
		case !isText || strings.ContainsRune(file, 0):
			a.Opaque = "a path is not text, or holds a NUL"
		case kind == effect.Read: // Tools that search take wildcards.
			a.Effects = append(a.Effects, effect.Effect{Kind: kind, Path: at.Resolve(strings.ReplaceAll(cmp.Or(file, "."), "*", effect.Star))})
		case file != "":
			a.Effects = append(a.Effects, effect.Effect{Kind: kind, Path: at.Resolve(file), Tree: kind == effect.Delete})
		}
	}
	if t.NeedsPath && len(a.Effects) == before {
		a.Opaque = cmp.Or(a.Opaque, "the call names no path")
	}
}
