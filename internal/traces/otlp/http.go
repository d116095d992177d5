package otlp

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strconv"
	"strings"

	"go.opentelemetry.io/collector/pdata/ptrace"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

const (
	jsonType  = "application/json"
	protoType = "application/x-protobuf"
)

var errEncoding = errors.New("the Content-Encoding must be gzip, deflate or absent")

// Traces is the handler of POST /v1/traces.
func (r Receiver) Traces(w http.ResponseWriter, request *http.Request) {
	r.serve(w, request, tracesSignal)
}

// Logs is the handler of POST /v1/logs. It keeps the records that tell of calls.
func (r Receiver) Logs(w http.ResponseWriter, request *http.Request) { r.serve(w, request, logsSignal) }

// Metrics is the handler of POST /v1/metrics. It keeps nothing.
func (r Receiver) Metrics(w http.ResponseWriter, request *http.Request) {
	r.serve(w, request, metricsSignal)
}

// serve answers in the encoding of the request. An answer that rejects nothing is the same for every signal.
func (r Receiver) serve(w http.ResponseWriter, request *http.Request, signal signal) {
	media, _, _ := mime.ParseMediaType(request.Header.Get("Content-Type"))
	decode, encode := signal.fromProto, ptraceotlp.ExportResponse.MarshalProto
	switch {
	case request.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		refuse(w, media, http.StatusMethodNotAllowed, errors.New("OTLP must be sent with POST"))
		return
	case media == jsonType:
		decode = func(body []byte) (ptrace.Traces, error) { return decodeJSONBody(body, signal.fromJSON) }
		encode = ptraceotlp.ExportResponse.MarshalJSON
	case media != protoType:
		refuse(w, media, http.StatusUnsupportedMediaType, fmt.Errorf("the Content-Type must be %s or %s", protoType, jsonType))
		return
	}

	held := &reservation{budget: r.budget}
	defer held.shrink(0)
	body, err := r.readBody(w, request, held)
	if err != nil {
		r.refuseBody(w, media, err)
		return
	}
	traces, err := decode(body)
	if err != nil {
		refuse(w, media, http.StatusBadRequest, err)
		return
	}

	response, err := r.accept(request.Context(), traces)
	if err != nil {
		refuse(w, media, http.StatusServiceUnavailable, err)
		return
	}
	answer, _ := encode(response) // A count and a constant text always encode.
	reply(w, media, http.StatusOK, answer)
}

func (r Receiver) readBody(w http.ResponseWriter, request *http.Request, held *reservation) ([]byte, error) {
	source := http.MaxBytesReader(w, request.Body, r.limit)
	switch strings.ToLower(request.Header.Get("Content-Encoding")) {
	case "", "identity":
	case "gzip":
		unzipped, err := gzip.NewReader(source)
		if err != nil {
			return nil, err
		}
		source = http.MaxBytesReader(w, unzipped, r.limit)
	case deflateName:
		inflated, err := zlib.NewReader(source)
		if err != nil {
			return nil, err
		}
		source = http.MaxBytesReader(w, inflated, r.limit)
	default:
		return nil, errEncoding
	}
	// The declared length is only a hint: memory is committed as bytes arrive.
	var body bytes.Buffer
	body.Grow(int(min(max(request.ContentLength, 0), 1<<20)) + bytes.MinRead)
	_, err := io.Copy(&body, meteredReader{source, held})
	return body.Bytes(), err
}

func (r Receiver) refuseBody(w http.ResponseWriter, media string, err error) {
	var tooLarge *http.MaxBytesError
	switch {
	case errors.As(err, &tooLarge):
		refuse(w, media, http.StatusRequestEntityTooLarge,
			fmt.Errorf("the request is larger than %d MiB once decompressed; send smaller batches, or raise --otlp-max-request", r.limit>>20))
	case errors.Is(err, errBusy):
		refuse(w, media, http.StatusServiceUnavailable, err)
	case errors.Is(err, errEncoding):
		refuse(w, media, http.StatusUnsupportedMediaType, err)
	default:
		refuse(w, media, http.StatusBadRequest, fmt.Errorf("read the body: %w", err))
	}
}

// refuse answers with a google.rpc.Status, which is what exporters log.
func refuse(w http.ResponseWriter, media string, httpStatus int, err error) {
	code := codes.InvalidArgument
	if httpStatus == http.StatusServiceUnavailable {
		code = codes.Unavailable
		w.Header().Set("Retry-After", strconv.Itoa(int(retryAfter.Seconds())))
	} else {
		undecodable.Add(context.Background(), 1)
	}
	encode := proto.Marshal
	if media != protoType {
		media, encode = jsonType, protojson.Marshal
	}
	answer, _ := encode(status.New(code, strings.ToValidUTF8(err.Error(), "?")).Proto()) // Only invalid UTF-8 fails.
	reply(w, media, httpStatus, answer)
}

func reply(w http.ResponseWriter, media string, httpStatus int, body []byte) {
	w.Header().Set("Content-Type", media)
	w.WriteHeader(httpStatus)
	_, _ = w.Write(body) // An exporter that has gone will send again.
}
