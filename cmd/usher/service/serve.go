package service

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/usher-sso/usher/broker"
	"github.com/usher-sso/usher/internal/metrics"
	"github.com/usher-sso/usher/internal/tlscert"
	"github.com/usher-sso/usher/tenancy/health"
	"github.com/usher-sso/usher/web"
)

const (
	maintainEvery = time.Minute
	healthEvery   = 10 * time.Minute
	shutdownGrace = 20 * time.Second
)

// Service is an Usher that is ready to serve.
type Service struct {
	*broker.Broker
	server *web.Server
	// certificate is nil without TLS.
	certificate *tlscert.Source
}

// Listen takes the address that the file names.
func Listen(options Options) (net.Listener, error) {
	file, _, err := load(options)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", file.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; stop what uses that address, or change listen", err)
	}
	return listener, nil
}

// Prepare migrates the database, applies the file and makes the first keys. The caller closes its Store.
func Prepare(ctx context.Context, options Options) (*Service, error) {
	file, records, err := load(options)
	if err != nil {
		return nil, err
	}
	env, _, err := migrated(ctx, &file.Config, options)
	if err != nil {
		return nil, err
	}
	if file.Metrics.Listen != "" {
		env.Metrics = metrics.New(options.Version)
	}
	if _, err := takeKeyIntoUse(ctx, env); err != nil {
		return nil, errors.Join(err, env.Store.Close())
	}
	s := &Service{}
	changes, err := records.Apply(ctx, env)
	if err == nil {
		s.Broker, err = broker.New(ctx, env)
	}
	if err == nil {
		s.server, err = web.New(s.Broker, cmp.Or(options.Limits, web.DefaultLimits()))
	}
	if err == nil && file.TLS.Enabled() {
		s.certificate, err = tlscert.Follow(file.TLS.CertFile, file.TLS.KeyFile, env.Now, env.Log)
	}
	if err != nil {
		return nil, errors.Join(err, env.Store.Close())
	}
	for _, change := range changes {
		env.Log.Info("the configuration was applied", "change", change.String())
	}
	return s, nil
}

// Serve serves until ctx ends, and then lets the requests under way finish.
func (s *Service) Serve(ctx context.Context, listener net.Listener) error {
	stopMetrics, err := s.serveMetrics(ctx)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	defer stopMetrics()
	var secure *tls.Config
	if s.certificate != nil {
		secure = s.certificate.Config()
	}
	if err := s.Jobs.Start(ctx); err != nil {
		return errors.Join(err, listener.Close())
	}
	s.Log.Info("listening", "address", listener.Addr().String(), "issuer", s.Config.Issuer)
	if !s.Config.Mail.Available() {
		s.Log.Warn("mail.smtp is not set, so these are unavailable: invitations, proving an address by a mailed code, and notices to admins")
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.server.Serve(listener, secure) })
	group.Go(func() error {
		s.repeat(ctx, healthEvery, func(ctx context.Context) error { return health.CheckDue(ctx, s.Env) })
		return nil
	})
	group.Go(func() error {
		s.Onboarding.WarnIfUnready(ctx)
		return nil
	})
	group.Go(func() error {
		s.repeat(ctx, maintainEvery, s.Maintain)
		s.Log.Info("stopping")
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
		defer cancel()
		// Shutdown closes the listener only if Serve has got as far as using it.
		defer func() { _ = listener.Close() }()
		return errors.Join(s.server.Shutdown(grace), s.Jobs.Stop(grace))
	})
	return group.Wait()
}

// Maintain does the chores of each minute.
func (s *Service) Maintain(ctx context.Context) error {
	return errors.Join(keepKeyInUse(ctx, s.Env), s.Broker.Maintain(ctx))
}

// repeat does a chore until ctx ends.
func (s *Service) repeat(ctx context.Context, every time.Duration, chore func(context.Context) error) {
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if err := chore(ctx); err != nil && ctx.Err() == nil {
				s.Log.Error("maintenance failed, and will be tried again", "error", err)
			}
		}
	}
}
