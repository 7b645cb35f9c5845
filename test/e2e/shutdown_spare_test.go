package e2e_test

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestShutdownDropsSpareConnectionsAndFinishesRequests(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	dial := func() net.Conn {
		conn, err := net.Dial("tcp", strings.TrimPrefix(w.Issuer, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(10 * time.Second))
		return conn
	}
	spare, busy := dial(), dial()
	_, _ = io.WriteString(busy, "GET /healthz HTTP/1.1\r\n")
	// Connections are accepted in order, so the server has both once it answers a third.
	w.Request("/healthz", nil, nil)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		w.Stop()
	}()
	defer func() { <-stopped }()

	if _, err := io.ReadAll(spare); err != nil {
		t.Errorf("the spare connection was not closed: %v", err)
	}
	_, _ = io.WriteString(busy, "Host: usher\r\n\r\n")
	response, err := http.ReadResponse(bufio.NewReader(busy), nil)
	if err != nil {
		t.Fatalf("the request under way was lost: %v", err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		t.Errorf("the request under way got %d", response.StatusCode)
	}
}
