package audit

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// blamesRecord reports the faults that no change to the cluster would mend. Every record has the
// same fields and types, so any other, a mapping's included, would meet the next record too.
func blamesRecord(status int, reason string) bool {
	return status == http.StatusRequestEntityTooLarge || status == http.StatusBadRequest && strings.Contains(reason, "immense term")
}

// elastic sends to the bulk API of Elasticsearch or OpenSearch. A record's uid
// is its document's id, so sending it again adds nothing.
type elastic struct {
	*endpoint
	index []byte
}

type bulkItem struct {
	Create struct {
		Status int
		Error  struct{ Type, Reason string }
	}
}

func newElastic(config *Config, secure *tls.Config) (sink, error) {
	e, err := newEndpoint("--audit-elastic-url", config.ElasticURL, "/_bulk", "application/x-ndjson", secure)
	if err != nil {
		return nil, err
	}
	if config.ElasticAPIKey != "" {
		e.header.Set("Authorization", "ApiKey "+strings.TrimSpace(config.ElasticAPIKey))
	}
	return &elastic{e, encode(cmp.Or(config.ElasticIndex, defaultIndex))}, nil
}

func (e *elastic) send(ctx context.Context, records []record) (answer receipt, _ error) {
	var body []byte
	for _, r := range records {
		d := r.document()
		body = fmt.Appendf(body, `{"create":{"_index":%s,"_id":%s}}`+"\n"+`{"@timestamp":%q,%s`+"\n",
			e.index, encode(d.Metadata.UID), timestamp(d), r.line[1:])
	}
	data, err := e.post(ctx, "/_bulk", body)
	if err != nil {
		return answer, err
	}
	var reply struct{ Items []bulkItem }
	if json.Unmarshal(data, &reply) != nil || len(reply.Items) != len(records) {
		return answer, fmt.Errorf("the reply does not account for each record: %s", excerpt(string(data)))
	}
	for i, item := range reply.Items {
		status, cause := item.Create.Status, item.Create.Error
		reason := fmt.Sprintf("%d %s: %s", status, cause.Type, excerpt(cause.Reason))
		switch {
		case status/100 == 2, status == http.StatusConflict:
		case blamesRecord(status, cause.Reason):
			answer.rejected = append(answer.rejected, reject(records[i], reason))
		default:
			answer.again, err = append(answer.again, records[i]), fmt.Errorf("some records were not taken, and wait until the index, its mapping or the rights are mended: %s", reason)
		}
	}
	return answer, err
}

func timestamp(d *document) string {
	return time.UnixMilli(d.Time).UTC().Format("2006-01-02T15:04:05.000Z")
}
