// Package nameserver is a real DNS server on loopback that answers for the TXT records that a test sets.
package nameserver

import (
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/miekg/dns"
)

// Server knows no name until Set.
type Server struct {
	// Address is the value for dns.resolver.
	Address string

	mutex   sync.Mutex
	records map[string][]string
	failing bool
}

// Start serves on a free port until the test ends.
func Start(t testing.TB) *Server {
	t.Helper()
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s, started := &Server{Address: socket.LocalAddr().String(), records: map[string][]string{}}, make(chan struct{})
	server := &dns.Server{PacketConn: socket, Handler: dns.HandlerFunc(s.answer), NotifyStartedFunc: func() { close(started) }}
	go func() { _ = server.ActivateAndServe() }() // it returns when shut down
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
	return s
}

// Set replaces a name's TXT records. With none, the name does not exist.
func (s *Server) Set(name string, values ...string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.records[dns.CanonicalName(name)] = values
}

// Fail makes every answer SERVFAIL, or ends that.
func (s *Server) Fail(failing bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.failing = failing
}

func (s *Server) answer(w dns.ResponseWriter, query *dns.Msg) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	reply, name := new(dns.Msg).SetReply(query), query.Question[0].Name
	reply.Authoritative = true
	switch values := s.records[strings.ToLower(name)]; {
	case s.failing:
		reply.Rcode = dns.RcodeServerFailure
	case len(values) == 0:
		reply.Rcode = dns.RcodeNameError
	default:
		for _, value := range values {
			reply.Answer = append(reply.Answer, &dns.TXT{Hdr: dns.RR_Header{Name: name, Rrtype: dns.TypeTXT, Class: dns.ClassINET}, Txt: []string{value}})
		}
	}
	_ = w.WriteMsg(reply) // a resolver that has gone asks again
}
