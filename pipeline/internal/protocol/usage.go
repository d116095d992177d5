package protocol

// Usage is how much of one shared limit a user, an agent or a tenant has spent.
type Usage struct {
	Contract string `json:"contract"`
	// Across is user, agent or tenant, and Owner is the user's or agent's name.
	Across string `json:"across"`
	Owner  string `json:"owner,omitempty"`
	// Key is the value of the contract's for_each, if it has one.
	Key string `json:"key,omitempty"`
	// Quantity says in words what is counted. Used and Limit are empty if that has no limit.
	Quantity string `json:"quantity"`
	Used     string `json:"used,omitempty"`
	Limit    string `json:"limit,omitempty"`
}

// UsagePage is what some of a partition's shared traces hold.
type UsagePage struct {
	// Usage is by the name of the trace.
	Usage map[string][]Usage `json:"usage"`
	// Next, unless empty, is the Key with which to ask for more.
	Next string `json:"next,omitempty"`
}

// Reset is the body of a [journal.Reset] record.
type Reset struct {
	Contract string `json:"contract"`
	Key      string `json:"key,omitempty"`
	Note     string `json:"note,omitempty"`
}
