package protocol

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/proviso-agents/proviso/internal/journal"
)

// ApprovalPrefix starts the id of every approval. The number of its partition follows.
const ApprovalPrefix = "apr-"

// Resolution is the body of a [journal.Resolve] record.
type Resolution struct {
	Approve bool   `json:"approve"`
	Note    string `json:"note,omitempty"`
}

// OfApproval returns the partition that holds an approval, which its id names.
func OfApproval(id string) (partition int, ok bool) {
	rest, ok := strings.CutPrefix(id, ApprovalPrefix)
	number, _, _ := strings.Cut(rest, "-")
	partition, err := strconv.Atoi(number)
	return partition, ok && err == nil
}

// NoApproval is the answer for an id that the caller's tenant does not have.
func NoApproval(id string) error {
	return journal.Reject(http.StatusNotFound, "", "there is no approval %.100q", id)
}
