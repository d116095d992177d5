package client

import (
	"context"
	"encoding/json"
	"iter"
	"time"

	"github.com/proviso-agents/proviso/internal/retry"
	"github.com/proviso-agents/proviso/schemas"
)

const reconnectPause = 500 * time.Millisecond

// Notices follows what is announced to the session: refusals, violations seen
// in spans, approvals and verdicts. It yields each notice numbered above after,
// in order and once, and waits for more until ctx ends or the loop is left.
// It rides out an outage. A rejection, such as of the token, is yielded last.
func (s *Session) Notices(ctx context.Context, after uint64) iter.Seq2[schemas.Outcome, error] {
	return func(yield func(schemas.Outcome, error) bool) {
		last, wanted := after, true
		take := func(data []byte) bool {
			var notice schemas.Outcome
			if json.Unmarshal(data, &notice) != nil {
				return false // it was cut short, and comes again on the next connection
			}
			if notice.Notice > last {
				last, wanted = notice.Notice, yield(notice, nil)
			}
			return wanted
		}

		for wanted && ctx.Err() == nil {
			if err := s.client.transport.notices(ctx, s.id, last, take); err != nil && !transient(err) {
				yield(schemas.Outcome{}, err)
				return
			}
			if wanted {
				retry.Sleep(ctx, reconnectPause)
			}
		}
	}
}
