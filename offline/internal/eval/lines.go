package eval

import (
	"bytes"
	"encoding/json"

	"github.com/proviso-agents/proviso/monitor"
	"github.com/proviso-agents/proviso/schemas"
)

// verdictLines writes verdicts as encoding/json does. Most of a verdict is
// contracts with nothing to tell, and those are encoded once.
type verdictLines struct {
	quiet [][]byte
	size  int
}

func newVerdictLines(library *monitor.Library) verdictLines {
	var lines verdictLines
	for _, contract := range quietContracts(library) {
		data, _ := json.Marshal(contract) // A verdict holds only text and numbers.
		lines.quiet, lines.size = append(lines.quiet, data), lines.size+len(data)+1
	}
	return lines
}

func (l verdictLines) encode(verdict schemas.Verdict) []byte {
	const field = `"contracts":[`
	contracts := verdict.Contracts
	verdict.Contracts = []schemas.ContractVerdict{}
	frame, _ := json.Marshal(&verdict)
	at := bytes.LastIndex(frame, []byte(field)) + len(field)
	line := append(make([]byte, 0, len(frame)+l.size), frame[:at]...)
	for i := range contracts {
		data := l.quiet[i]
		if !isQuiet(&contracts[i]) {
			data, _ = json.Marshal(&contracts[i])
		}
		if i > 0 {
			line = append(line, ',')
		}
		line = append(line, data...)
	}
	return append(append(line, frame[at:]...), '\n')
}
