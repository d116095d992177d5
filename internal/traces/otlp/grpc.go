package otlp

import (
	"context"
	"slices"

	"go.opentelemetry.io/collector/pdata/plog/plogotlp"
	"go.opentelemetry.io/collector/pdata/pmetric/pmetricotlp"
	"go.opentelemetry.io/collector/pdata/ptrace/ptraceotlp"
	"golang.org/x/sync/semaphore"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/encoding/gzip" // Every OTLP server must accept gzip.
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/proviso-agents/proviso/internal/traces/spans/dialect"
)

// GRPCServer returns a server with OTLP's three services registered.
func (r Receiver) GRPCServer(options ...grpc.ServerOption) *grpc.Server {
	metered := meteredCalls{semaphore.NewWeighted(requestsInBudget * r.limit), r.limit}
	server := grpc.NewServer(append(slices.Clip(options), grpc.MaxRecvMsgSize(int(r.limit)), grpc.StatsHandler(metered))...)
	ptraceotlp.RegisterGRPCServer(server, &traceService{receiver: r})
	plogotlp.RegisterGRPCServer(server, &logService{receiver: r})
	pmetricotlp.RegisterGRPCServer(server, &metricService{})
	return server
}

type traceService struct {
	ptraceotlp.UnimplementedGRPCServer
	receiver Receiver
}

func (s *traceService) Export(ctx context.Context, request ptraceotlp.ExportRequest) (ptraceotlp.ExportResponse, error) {
	response, err := s.receiver.accept(ctx, request.Traces())
	return response, retryable(err)
}

type logService struct {
	plogotlp.UnimplementedGRPCServer
	receiver Receiver
}

func (s *logService) Export(ctx context.Context, request plogotlp.ExportRequest) (plogotlp.ExportResponse, error) {
	_, err := s.receiver.accept(ctx, dialect.FromLogs(request.Logs()))
	return plogotlp.NewExportResponse(), retryable(err)
}

type metricService struct {
	pmetricotlp.UnimplementedGRPCServer
}

func (*metricService) Export(context.Context, pmetricotlp.ExportRequest) (pmetricotlp.ExportResponse, error) {
	return pmetricotlp.NewExportResponse(), nil
}

func retryable(err error) error {
	if err == nil {
		return nil
	}
	retry, err := status.New(codes.Unavailable, err.Error()).WithDetails(&errdetails.RetryInfo{RetryDelay: durationpb.New(retryAfter)})
	if err != nil {
		return err
	}
	return retry.Err()
}
