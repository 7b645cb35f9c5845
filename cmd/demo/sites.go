package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"
)

// firstPort is Usher's. The other sites have the ports after it.
const firstPort = 8400

// site is a reserved loopback address.
type site struct{ net.Listener }

func (s site) url() string { return "http://" + s.Addr().String() }

type sites struct{ usher, app, partner, providers, mail site }

func (s *sites) all() []*site { return []*site{&s.usher, &s.app, &s.partner, &s.providers, &s.mail} }

// reserveSites takes any free port in place of one that is in use.
func reserveSites() (sites, error) {
	var reserved sites
	for i, s := range reserved.all() {
		var err error
		if s.Listener, err = net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", firstPort+i)); err != nil {
			s.Listener, err = net.Listen("tcp", "127.0.0.1:0")
		}
		if err != nil {
			reserved.release()
			return sites{}, err
		}
	}
	return reserved, nil
}

func (s *sites) release() {
	for _, reserved := range s.all() {
		if reserved.Listener != nil {
			_ = reserved.Close() // its server may have closed it
		}
	}
}

// serve serves a site until ctx ends.
func (d *demo) serve(ctx context.Context, at site, handler http.Handler) {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	d.servers.Go(func() error {
		if err := server.Serve(at); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
}
