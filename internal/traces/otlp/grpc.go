package otlp

import (
	"context"

	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/encoding/gzip" // Every OTLP server must accept gzip.
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"
)

// GRPCServer returns a server with the OTLP trace service registered.
func (r Receiver) GRPCServer(options ...grpc.ServerOption) *grpc.Server {
	server := grpc.NewServer(append([]grpc.ServerOption{grpc.MaxRecvMsgSize(MaxRequestBytes)}, options...)...)
	ptraceotlp.RegisterGRPCServer(server, &traceService{receiver: r})
	return server
}

type traceService struct {
	ptraceotlp.UnimplementedGRPCServer
	receiver Receiver
}

func (s *traceService) Export(ctx context.Context, request ptraceotlp.ExportRequest) (ptraceotlp.ExportResponse, error) {
	response, err := s.receiver.accept(ctx, request.Traces())
	if err == nil {
		return response, nil
	}
	retry, err := status.New(codes.Unavailable, err.Error()).WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(retryAfter)})
	if err != nil {
		return response, err
	}
	return response, retry.Err()
}
