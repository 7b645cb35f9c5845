package web

import (
	"context"
	"io"
	"net"
	"sync/atomic"
	"time"
)

// firstByteGrace is how long a connection that was just accepted has to begin its request, once the server stops.
const firstByteGrace = 500 * time.Millisecond

const (
	lingerTime  = 2 * time.Second
	lingerBytes = 16 << 20
)

// spareClosingListener closes, soon after itself, the connections that have
// sent nothing. Browsers open such spares ahead of need, and fasthttp would
// wait for each at shutdown as for a request under way.
type spareClosingListener struct {
	net.Listener
	closed      context.Context
	closeSpares context.CancelFunc
}

func closingSpares(listener net.Listener) net.Listener {
	closed, closeSpares := context.WithCancel(context.Background())
	return &spareClosingListener{Listener: listener, closed: closed, closeSpares: closeSpares}
}

func (l *spareClosingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &spareConn{Conn: conn, keep: context.AfterFunc(l.closed, func() { _ = conn.Close() })}, nil
}

func (l *spareClosingListener) Close() error {
	time.AfterFunc(firstByteGrace, l.closeSpares)
	return l.Listener.Close()
}

// spareConn is a spare until its first read returns.
type spareConn struct {
	net.Conn
	keep func() bool
	// unread says that the client may still be sending a request that has been refused.
	unread atomic.Bool
}

// Close lets such a client finish, for a moment. Closing on unread data resets
// the connection, and the client would lose the answer (RFC 9112 section 9.6).
func (c *spareConn) Close() error {
	if tcp, ok := c.Conn.(*net.TCPConn); ok && c.unread.Swap(false) && tcp.CloseWrite() == nil && tcp.SetReadDeadline(time.Now().Add(lingerTime)) == nil {
		_, _ = io.CopyN(io.Discard, tcp, lingerBytes) // however it ends, the connection closes
	}
	return c.Conn.Close()
}

func (c *spareConn) Read(buffer []byte) (int, error) {
	defer c.keep()
	return c.Conn.Read(buffer)
}
