//go:build unix

package e2e

import (
	"net"
	"regexp"
	"sync/atomic"
)

// links stands between the NATS nodes, and can cut one from the others while its clients still reach it.
type links struct {
	cut atomic.Pointer[string]
}

var nodeName = regexp.MustCompile(`"(?:server_)?name":"(nats-\d)"`)

// newLinks moves each node's cluster port, and listens where its peers look for it.
func newLinks(s *stack) *links {
	l := &links{}
	for _, node := range natsNodes {
		public, private, p := s.addresses[node+":6222"], freeAddress(), s.services[node]
		p.env, p.args = append(p.env, "NATS_CLUSTER_LISTEN="+private), append(p.args, "--cluster_advertise", public)
		listener, err := net.Listen("tcp", public)
		must(s.t, err)
		s.t.Cleanup(func() { _ = listener.Close() })
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				go l.relay(near, node, private)
			}
		}()
	}
	return l
}

// relay drops in silence what a cut link carries, and ends the connection once the link is whole again.
func (l *links) relay(near net.Conn, node, address string) {
	defer near.Close()
	far, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	defer far.Close()

	var caller atomic.Value
	ended := make(chan struct{}, 2)
	carry := func(to, from net.Conn) {
		defer func() { ended <- struct{}{} }()
		for buffer, dropped := make([]byte, 64<<10), false; ; {
			n, err := from.Read(buffer)
			if from == near && caller.Load() == nil {
				if name := nodeName.FindSubmatch(buffer[:n]); name != nil {
					caller.Store(string(name[1]))
				}
			}
			cut := l.cut.Load()
			if isCut := cut != nil && (*cut == node || *cut == caller.Load()); isCut && err == nil {
				dropped = true
			} else if err != nil || dropped {
				return
			} else if _, err := to.Write(buffer[:n]); err != nil {
				return
			}
		}
	}
	go carry(far, near)
	go carry(near, far)
	<-ended
}
