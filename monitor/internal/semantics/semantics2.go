package semantics

// Until2 lists all that semantics 1 and 2 did differently from their successors.
type Until2 struct {
	// OneReading takes each event at its word: an input is the user's, a return without an error is a success,
	// and a call that comes by a second way is another call.
	OneReading bool
	// OnlyMCPPrefix sets aside no prefix of a tool's name but mcp__server__.
	OnlyMCPPrefix bool
}

var until2 = Until2{
	OneReading:    true,
	OnlyMCPPrefix: true,
}
