package semantics

// Until1 lists all that semantics 1 did differently from its successors.
type Until1 struct {
	// PlainPatterns reads a pattern as RE2 alone, without (?live) or $set.
	PlainPatterns bool
	// EmptyNotesFail refuses a library whose description or origin is null.
	EmptyNotesFail bool
	// KeepsZeroAmounts enters an amount of zero in a window, which it helps to fill.
	KeepsZeroAmounts bool
	// SinceHearsAll shows every event to a Since of a compound condition.
	SinceHearsAll bool
	// HasNeedsBrackets lets Has find a field in a text result only if that starts with a bracket.
	HasNeedsBrackets bool
	// FailuresKeepNoArguments keeps a call's arguments only for the contracts that read its success.
	FailuresKeepNoArguments bool
	// NoIdentity neither keeps nor checks a session's user and agent.
	NoIdentity bool
	// NoUnknownTool takes the name that stands for an unrecorded tool to be a tool like any other.
	NoUnknownTool bool
	// NoHelp words a refusal without what remains of a limit or how long to wait, and works out
	// its advice from the one contract alone.
	NoHelp bool
	// NoMigration starts a contract afresh when its text changes.
	NoMigration bool
	// NoPages saves a session in one piece.
	NoPages bool
}

var until1 = Until1{
	PlainPatterns:           true,
	EmptyNotesFail:          true,
	KeepsZeroAmounts:        true,
	SinceHearsAll:           true,
	HasNeedsBrackets:        true,
	FailuresKeepNoArguments: true,
	NoIdentity:              true,
	NoUnknownTool:           true,
	NoHelp:                  true,
	NoMigration:             true,
	NoPages:                 true,
}
