// Package effect works out what a shell line does, without running it: the commands
// with their variables filled in, and the paths that they read, write and delete.
//
// It follows the line as a careful reader would. A cd is taken to succeed, both arms of
// a condition to run, and what cannot be known is kept in the text as a mark.
package effect

import "strings"

// Marks stand in a word for what is not literal text. They are characters of Unicode's private use area.
const (
	// Anything is text that is known only when the line runs.
	Anything = "\ue000"
	// SomeName is the name of some file or files, which does not lead out of its folder.
	SomeName = "\ue001"
	// Star and OneCharacter are the shell's wildcards, where they were not quoted.
	Star         = "\ue002"
	OneCharacter = "\ue003"
	// Stream is the file that stands for a command's output, as in <(…).
	Stream = "\ue004"

	// gap separates the fields that an unquoted value is split into.
	gap = "\ue005"

	wildcards = Star + OneCharacter
	marks     = Anything + SomeName + wildcards + Stream
)

// Kind says what is done to a path.
type Kind uint8

// The kinds. Discard is git's throwing away of changes that are not committed or not pushed.
const (
	Read Kind = 1 << iota
	Write
	Delete
	Discard
)

// Effect is one thing done to one path.
type Effect struct {
	Kind Kind
	// Path is absolute and clean, or starts with [Anything].
	Path string
	// Tree says that all below the path is affected too.
	Tree bool
	// Elsewhere says that the effect happens on another machine.
	Elsewhere bool
}

// Command is a program that would run.
type Command struct {
	// Program is in lower case, without its folder. A redirection is the program ">" or "<".
	Program string
	// Args are followed by the variables that the line sets for it, as NAME=value.
	Args, Environment []string
	// Input is its standard input, where the line shows that.
	Input string
}

// Script is what a line does.
type Script struct {
	// Commands leaves out dry runs and requests for help.
	Commands []Command
	Effects  []Effect
	// Opaque says why it may do more than is listed, or is "".
	Opaque string
}

// Plain returns a word with its wildcards as they were written.
func Plain(word string) string {
	if !strings.ContainsAny(word, wildcards) {
		return word
	}
	return strings.ReplaceAll(strings.ReplaceAll(word, Star, "*"), OneCharacter, "?")
}

// Filled returns text with a plain word for each part that is not known, unless that is all there is.
func Filled(text string) string {
	if text == Anything {
		return text
	}
	return strings.NewReplacer(Anything, "x", SomeName, "x").Replace(Plain(text))
}
