package service

import (
	"context"
	"encoding/base64"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/seal"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/internal/tlscert"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/declared"
)

// Plan is what serving a file would change.
type Plan struct {
	Schema store.Schema
	// Changes are against an empty database if the real one needs migrating first.
	Changes []tenancy.Change
}

// Check validates the file and works out its Plan. It changes and creates nothing.
func Check(ctx context.Context, options Options) (plan Plan, err error) {
	file, records, err := load(options)
	if err != nil {
		return plan, err
	}
	settings := file.Config
	if plan.Schema, err = schemaOf(ctx, &settings, options); err != nil {
		return plan, err
	}
	if plan.Schema.Current != plan.Schema.Latest {
		scratch, err := os.MkdirTemp("", "usher-check-")
		if err != nil {
			return plan, err
		}
		defer func() { _ = os.RemoveAll(scratch) }()
		settings.Database, settings.SecretKey = filepath.Join(scratch, "usher.db"), secret.Text(base64.StdEncoding.EncodeToString(seal.NewKey()))
	}
	env, _, err := migrated(ctx, &settings, options)
	if err != nil {
		return plan, err
	}
	plan.Changes, err = records.Plan(ctx, env)
	return plan, errors.Join(err, env.Store.Close())
}

func load(options Options) (*config.File, *declared.Records, error) {
	file, err := config.Load(options.ConfigPath, options.LookupEnv)
	if err != nil {
		return nil, nil, err
	}
	if file.TLS.Enabled() {
		if _, err := tlscert.Load(file.TLS.CertFile, file.TLS.KeyFile); err != nil {
			return nil, nil, file.Locate(fault.Within("tls", err))
		}
	}
	records, err := declared.Read(file)
	return file, records, err
}

// schemaOf makes no SQLite file where there is none. It then knows only that the schema is behind.
func schemaOf(ctx context.Context, settings *config.Config, options Options) (store.Schema, error) {
	if _, err := os.Stat(settings.Database); !config.IsPostgres(settings.Database) && errors.Is(err, fs.ErrNotExist) {
		return store.Schema{Latest: 1}, nil
	}
	db, err := store.Open(ctx, settings.Database, options.Now)
	if err != nil {
		return store.Schema{}, err
	}
	schema, err := db.Schema(ctx)
	return schema, errors.Join(err, db.Close())
}
