package assemble

import (
	"maps"
	"slices"

	"github.com/proviso-agents/proviso/internal/meaning"
)

// Between releases a session keeps maxMarks, and of one text the first maxMarksOfText.
const (
	maxMarks       = 2048
	maxMarksOfText = 256
)

// markEchoes doubts each prompt that repeats an earlier argument, result or reply of the session.
func (a *Assembler) markEchoes(trees []dueTree) {
	var (
		echoes meaning.Echoes
		// said waits to be marked until a prompt follows it.
		said   []string
		marked int
		loaded bool
	)
	check := func(prompt *node) {
		if !loaded {
			for _, mark := range a.marks {
				echoes.AddMark(mark)
			}
			loaded = true
		}
		for ; marked < len(said); marked++ {
			echoes.Add(leaves(nil, meaning.ValueOf(said[marked])))
		}
		prompt.doubtIf(echoes.In(prompt.Input.Text) || a.openings.in(prompt.Input.Text))
	}
	a.walkPrompts(trees, check, func(source *node) {
		for _, text := range [...]string{source.Call.Args.Text, source.Call.Result.Text, source.Output.Text} {
			if text != "" {
				said = append(said, text)
			}
		}
	})
	a.keepMarks(said)
}

// keepMarks keeps the marks of the latest texts.
func (a *Assembler) keepMarks(said []string) {
	var latest []meaning.Mark
	for _, text := range slices.Backward(said) {
		if len(latest) >= maxMarks {
			break
		}
		full := len(latest) + maxMarksOfText
		meaning.EachMark(leaves(nil, meaning.ValueOf(text)), func(mark meaning.Mark) {
			if len(latest) < full {
				latest = append(latest, mark)
			}
		})
	}
	slices.Reverse(latest)
	a.marks = append(a.marks, latest...)
	a.marks = a.marks[max(0, len(a.marks)-maxMarks):]
}

// leaves appends the values within a decoded one in a fixed order, since marks are stored and every replica must keep the same.
func leaves(list []any, value any) []any {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			list = leaves(list, item)
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			list = leaves(list, value[key])
		}
	case string:
		list = append(list, value)
	}
	return list
}

// walkPrompts visits the due spans in order of their end, and each prompt before the spans that end after it begins.
func (a *Assembler) walkPrompts(trees []dueTree, visitPrompt, visitSource func(*node)) {
	var prompts []*node
	for _, t := range trees {
		for _, n := range t.due {
			if n.Input.Text != "" && n.Start >= a.latestEventTime {
				prompts = append(prompts, n)
			}
		}
	}
	if prompts == nil && !slices.ContainsFunc(a.traces, func(t *tree) bool { return len(t.prompts) > 0 }) {
		return
	}

	var sources []*node
	for _, t := range trees {
		sources = append(sources, t.due...)
	}
	slices.SortFunc(prompts, byStart)
	slices.SortFunc(sources, byEnd)
	for _, source := range sources {
		for ; len(prompts) > 0 && (prompts[0].Start < source.End || prompts[0] == source); prompts = prompts[1:] {
			visitPrompt(prompts[0])
		}
		visitSource(source)
	}
}
