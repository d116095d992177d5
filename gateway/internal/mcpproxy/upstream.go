package mcpproxy

import (
	"context"
	"net/http"
)

// Upstream is the server behind the proxy: a [Command] or an [Endpoint].
type Upstream interface {
	// another returns a second connection to the same server, not yet started.
	another() Upstream
	// start connects. The channel yields once, if the server goes away by itself.
	start(receive func(data []byte)) (gone <-chan error, err error)
	// send delivers a message. Only a request has an exchange.
	send(m *message, r *exchange) error
	stop()
}

// exchange is what an [Upstream] knows of a request on its way to the server.
type exchange struct {
	ctx context.Context
	// settled is closed once the server has answered or failed.
	settled chan struct{}
	// receive takes what the server sends in connection with the request, where a transport can tell.
	receive func(data []byte)
	// fail answers the request with an error, unless the request has an answer already.
	fail func(cause error)
	// mirrored holds the client's own copies of arguments in headers.
	mirrored http.Header
}
