package ingest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"

	"github.com/proviso-agents/proviso/internal/journal"
	"github.com/proviso-agents/proviso/pipeline/internal/access"
	"github.com/proviso-agents/proviso/pipeline/internal/httpserve"
	"github.com/proviso-agents/proviso/schemas"
)

// answerer gives a route's reply. Its context carries the deadline for the fleet.
type answerer func(ctx context.Context, r *http.Request) (any, error)

func (a *API) replying(answer answerer) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), a.timeout)
		defer cancel()
		if err := a.checkBond(ctx); err != nil {
			Fail(w, err)
			return
		}
		value, err := answer(ctx, r)
		Reply(w, value, err)
	})
}

// Reply writes a value as JSON, or else the error.
func Reply(w http.ResponseWriter, value any, err error) {
	var body []byte
	if err == nil {
		body, err = json.Marshal(value)
	}
	if err != nil {
		Fail(w, err)
		return
	}
	httpserve.WriteAnswer(w, journal.Answer{Status: http.StatusOK, Body: body})
}

// Fail writes an error with the status that fits it. One of no known kind
// means that the fleet could not be reached, which is worth a retry.
func Fail(w http.ResponseWriter, err error) { httpserve.WriteAnswer(w, rejectionOf(err).Answer()) }

func rejectionOf(err error) *journal.Rejection {
	if rejection, ok := errors.AsType[*journal.Rejection](err); ok {
		return rejection
	}
	if refusal, ok := errors.AsType[*access.Refusal](err); ok {
		return journal.Reject(refusal.Status, refusal.Field, "%s", refusal.Reason)
	}
	if malformed, ok := errors.AsType[*schemas.FieldError](err); ok {
		if malformed.TooDeep {
			return journal.Reject(http.StatusRequestEntityTooLarge, malformed.Field, "%v", malformed)
		}
		return journal.Reject(http.StatusBadRequest, malformed.Field, "%v", malformed)
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok || errors.Is(err, journal.ErrTooLarge) {
		return journal.Reject(http.StatusRequestEntityTooLarge, "", "the body is larger than %d MiB", access.MaxBodyBytes>>20)
	}
	if errors.Is(err, journal.ErrBusy) {
		return journal.Reject(http.StatusTooManyRequests, "", "%v", err)
	}
	return journal.Reject(http.StatusServiceUnavailable, "", "%v", err)
}

func readBody(r *http.Request) ([]byte, error) {
	const trusted = 64 << 10 // A declared length costs the sender nothing.
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return nil, journal.Reject(http.StatusUnsupportedMediaType, "", "only /v1/traces takes a compressed body, and this one is %.40q", encoding)
	}
	body := bytes.NewBuffer(make([]byte, 0, min(max(0, r.ContentLength), trusted)+bytes.MinRead))
	_, err := body.ReadFrom(r.Body)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); err != nil && !tooLarge {
		err = journal.Reject(http.StatusBadRequest, "", "the body could not be read: %v", err)
	}
	return bytes.TrimSpace(bytes.TrimPrefix(body.Bytes(), []byte("\ufeff"))), err
}

// readJSON decodes a body that may be left out.
func readJSON(r *http.Request, into any) error {
	body, err := readBody(r)
	if err != nil || len(body) == 0 {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		return journal.Reject(http.StatusBadRequest, "", "the body is not what this route takes: %v", err)
	}
	return nil
}

func limitOf(r *http.Request) (int, error) {
	const usual, most = 100, 1000
	text := r.URL.Query().Get("limit")
	if text == "" {
		return usual, nil
	}
	limit, err := strconv.Atoi(text)
	if err != nil || limit < 1 || limit > most {
		return 0, journal.Reject(http.StatusBadRequest, "limit", "limit must be a number from 1 to %d", most)
	}
	return limit, nil
}
