package audit

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
)

const maxProblems = 100

// Report is what [Verify] found.
type Report struct {
	Files   []string `json:"files"`
	Records int      `json:"records"`
	Chains  []*Chain `json:"chains"`
	// Problems lists the first of them, and Omitted counts the rest.
	Problems []Problem `json:"problems"`
	Omitted  int       `json:"omitted,omitempty"`
}

// Chain is the run of one partition's records.
type Chain struct {
	Trail     string `json:"trail"`
	Partition int    `json:"partition"`
	First     uint64 `json:"first"`
	Last      uint64 `json:"last"`
	// Head is the hash of the last record. Kept elsewhere, it shows later that the end was not cut off.
	Head string `json:"head"`
}

// Problem is a line that breaks a chain.
type Problem struct {
	File    string `json:"file"`
	Line    int    `json:"line"`
	Problem string `json:"problem"`
}

// Checks says what to hold the records to.
type Checks struct {
	// Key is nil for a chain without one. With a key, every record must be keyed.
	Key []byte
	// Partial lets a chain start after its first record, as when old files have been deleted.
	Partial bool
	// Heads are hashes from an earlier report, each of which must still be there.
	Heads []string
}

type chainName struct {
	trail     string
	partition int
}

type verifier struct {
	Checks
	report Report
	chains map[chainName]*Chain
	// keyed counts the records that need a key.
	keyed int
}

// Verify checks the records in some files, each after the files that it was rotated to.
func Verify(paths []string, checks Checks) (Report, error) {
	checks.Heads = slices.Clone(checks.Heads)
	v := &verifier{Checks: checks, report: Report{Chains: []*Chain{}, Problems: []Problem{}}, chains: map[chainName]*Chain{}}
	for _, path := range paths {
		rotated, _ := rotations(path) // A folder that cannot be listed shows below, as a chain that starts late.
		for _, name := range append(rotated, filepath.Clean(path)) {
			if slices.Contains(v.report.Files, name) {
				continue
			}
			v.report.Files = append(v.report.Files, name)
			if err := eachLine(name, func(number int, line []byte) { v.note(name, number, v.check(line)) }); err != nil {
				return v.report, err
			}
		}
	}
	if v.keyed > 0 && v.Key == nil {
		return v.report, errors.New("these records are keyed: give the key with --audit-key-file")
	}
	for _, head := range v.Heads {
		v.note(paths[len(paths)-1], 0, fmt.Sprintf("no record has the hash %s: the end of its chain was removed or rewritten", head))
	}
	slices.SortStableFunc(v.report.Chains, func(a, b *Chain) int { return cmp.Compare(a.Partition, b.Partition) })
	return v.report, nil
}

func (v *verifier) note(file string, line int, problem string) {
	switch {
	case problem == "":
	case len(v.report.Problems) < maxProblems:
		v.report.Problems = append(v.report.Problems, Problem{file, line, problem})
	default:
		v.report.Omitted++
	}
}

// check returns what is wrong with the next line, if anything.
func (v *verifier) check(line []byte) string {
	r, err := readRecord(line)
	if err != nil {
		return "this line is " + err.Error()
	}
	v.report.Records++
	if r.Algorithm == keyedHash {
		v.keyed++
	}
	problem := v.follow(r)
	switch {
	case v.Key != nil && r.Algorithm != keyedHash:
		return "this record is not keyed, so anyone could have written it"
	case !r.intact(v.Key) && v.Key != nil:
		return "this record was edited, or sealed with another key"
	case !r.intact(v.Key):
		return "this record was edited"
	}
	v.Heads = slices.DeleteFunc(v.Heads, func(head string) bool { return head == r.Hash })
	return problem
}

// follow moves a record's chain on to it.
func (v *verifier) follow(r record) (problem string) {
	name := chainName{r.Trail, r.Partition}
	chain := v.chains[name]
	if chain == nil {
		chain = &Chain{Trail: r.Trail, Partition: r.Partition, First: r.Number}
		v.chains[name], v.report.Chains = chain, append(v.report.Chains, chain)
	}
	switch {
	case r.Number <= chain.Last:
		return fmt.Sprintf("record %d of partition %d comes after record %d: it was moved or repeated", r.Number, r.Partition, chain.Last)
	case r.Lost > 0:
		problem = fmt.Sprintf("%s lost before delivery", span(r.Partition, r.Number+1-r.Lost, r.Number))
		r.Hash = "" // The next record follows one that is not here.
	case chain.Last == 0 && r.Number > 1 && v.Partial:
	case chain.Last == 0 && r.Number > 1:
		problem = fmt.Sprintf("%s missing before this line; if older files were deleted on purpose, use --partial", span(r.Partition, 1, r.Number-1))
	case r.Number > chain.Last+1:
		problem = fmt.Sprintf("%s missing before this line: removed or moved", span(r.Partition, chain.Last+1, r.Number-1))
	case chain.Head != "" && r.Previous != chain.Head:
		problem = fmt.Sprintf("record %d of partition %d does not follow from the one before it, which was replaced", r.Number, r.Partition)
	}
	chain.Last, chain.Head = r.Number, r.Hash
	return problem
}

func span(partition int, first, last uint64) string {
	if first == last {
		return fmt.Sprintf("record %d of partition %d is", first, partition)
	}
	return fmt.Sprintf("records %d to %d of partition %d are", first, last, partition)
}
