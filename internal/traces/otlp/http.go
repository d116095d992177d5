package otlp

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strconv"
	"strings"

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

var errEncoding = errors.New("the Content-Encoding must be gzip or absent")

// ServeHTTP answers in the encoding of the request.
func (r Receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	media, _, _ := mime.ParseMediaType(request.Header.Get("Content-Type"))
	decode, encode := DecodeProto, ptraceotlp.ExportResponse.MarshalProto
	switch {
	case request.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		refuse(w, media, http.StatusMethodNotAllowed, errors.New("traces must be sent with POST"))
		return
	case media == jsonType:
		decode, encode = decodeJSONBody, ptraceotlp.ExportResponse.MarshalJSON
	case media != protoType:
		refuse(w, media, http.StatusUnsupportedMediaType, fmt.Errorf("the Content-Type must be %s or %s", protoType, jsonType))
		return
	}
	body, err := readBody(w, request)
	if err != nil {
		refuseBody(w, media, err)
		return
	}
	traces, err := decode(body)
	if err != nil {
		refuse(w, media, http.StatusBadRequest, err)
		return
	}
	response, err := r.accept(request.Context(), traces)
	if err != nil {
		w.Header().Set("Retry-After", strconv.Itoa(int(retryAfter.Seconds())))
		refuse(w, media, http.StatusServiceUnavailable, err)
		return
	}
	answer, _ := encode(response) // A count and a constant text always encode.
	reply(w, media, http.StatusOK, answer)
}

func readBody(w http.ResponseWriter, request *http.Request) ([]byte, error) {
	source := http.MaxBytesReader(w, request.Body, MaxRequestBytes)
	switch strings.ToLower(request.Header.Get("Content-Encoding")) {
	case "", "identity":
	case "gzip":
		unzipped, err := gzip.NewReader(source)
		if err != nil {
			return nil, err
		}
		source = http.MaxBytesReader(w, unzipped, MaxRequestBytes)
	default:
		return nil, errEncoding
	}
	// The declared length is only a hint: memory is committed as bytes arrive.
	var body bytes.Buffer
	body.Grow(int(min(max(request.ContentLength, 0), 1<<20)) + bytes.MinRead)
	_, err := io.Copy(&body, source)
	return body.Bytes(), err
}

func refuseBody(w http.ResponseWriter, media string, err error) {
	var tooLarge *http.MaxBytesError
	switch {
	case errors.As(err, &tooLarge):
		refuse(w, media, http.StatusRequestEntityTooLarge,
			fmt.Errorf("the request is larger than %d MiB once decompressed; send smaller batches", MaxRequestBytes>>20))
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
