package journal

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// Connection says how to reach NATS. Only URL is required.
type Connection struct {
	// URL lists servers, separated by commas. It may hold a user and password, or a token.
	URL string
	// Credentials is a .creds file, and NKey a file with an NKey seed.
	Credentials, NKey string
	// CA verifies the servers. Cert and Key are the client's own, for mutual TLS.
	CA, Cert, Key string
}

// Connect opens a connection that reconnects for ever. With
// [nats.RetryOnFailedConnect] among extra it returns before NATS is reachable.
func (c Connection) Connect(name string, extra ...nats.Option) (*nats.Conn, error) {
	if c.URL == "" {
		return nil, errors.New("the URL of NATS is required, such as nats://127.0.0.1:4222")
	}
	options := []nats.Option{
		nats.Name(name), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(2 * time.Second),
	}
	if c.Credentials != "" {
		options = append(options, nats.UserCredentials(c.Credentials))
	}
	if c.NKey != "" {
		option, err := nats.NkeyOptionFromSeed(c.NKey)
		if err != nil {
			return nil, fmt.Errorf("read the NATS NKey seed: %w", err)
		}
		options = append(options, option)
	}
	if c.CA != "" {
		options = append(options, nats.RootCAs(c.CA))
	}
	if c.Cert != "" || c.Key != "" {
		options = append(options, nats.ClientCert(c.Cert, c.Key))
	}
	conn, err := nats.Connect(c.URL, append(options, extra...)...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	if strings.Contains(c.URL, ",") || conn.ConnectedClusterName() != "" {
		go leaveWhenStranded(conn)
	}
	return conn, nil
}
