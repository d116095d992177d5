package access

import (
	"context"
	"net/http"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
)

// GRPCOptions makes a gRPC server take calls from the listed roles and from
// operators, under the same limits as HTTP. TLS comes from [Guard.Listen].
func (g *Guard) GRPCOptions(roles []Role) []grpc.ServerOption {
	// Unlike an interceptor, a tap runs before a stranger's message is read.
	admit := func(ctx context.Context, call *tap.Info) (context.Context, error) {
		var authorization string
		if values := call.Header.Get("authorization"); len(values) > 0 {
			authorization = values[0]
		}
		ctx, refusal := g.authorize(ctx, authorization, roles)
		if refusal != nil {
			return ctx, refusal
		}
		return ctx, nil
	}
	return []grpc.ServerOption{grpc.InTapHandle(admit), grpc.MaxRecvMsgSize(MaxBodyBytes)}
}

// GRPCStatus gives the refusal its gRPC code.
func (r *Refusal) GRPCStatus() *status.Status {
	switch r.Status {
	case http.StatusUnauthorized:
		return status.New(codes.Unauthenticated, r.Reason)
	case http.StatusTooManyRequests:
		// Every OTLP exporter retries this code; ResourceExhausted may drop the spans.
		return status.New(codes.Unavailable, r.Reason)
	}
	return status.New(codes.PermissionDenied, r.Reason)
}
