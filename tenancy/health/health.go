// Package health looks at what will break a sign-in if nobody acts, and tells the admins ahead of time.
package health

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/domains"
	"github.com/usher-sso/usher/tenancy/notify"
)

const (
	checkEvery = 6 * time.Hour
	// Each call of CheckDue takes up to batch connections, atOnce at a time.
	batch, atOnce = 500, 8

	providerFailing, certificate = "provider_failing", "certificate"
)

// Health is what needs an admin's attention.
type Health struct {
	Warnings []store.Warning `json:"warnings" nullable:"false"`
	// Unchecked counts the active connections that have not been looked at since they last changed.
	Unchecked       int              `json:"unchecked"`
	MethodsToReview []MethodToReview `json:"methods_to_review,omitempty" doc:"About 200 at a time, for a caller with view-users"`
}

var mayLook = desk.HoldsOne(tenancy.ManageSSO, tenancy.UpdateOrgSettings)

// The operations.
var (
	Get = desk.Read(mayLook, show)
	// CheckNow asks each of the owner's providers.
	CheckNow = desk.InSteps(desk.Holds(tenancy.ManageSSO), func(s *desk.Steps, none desk.None) (health Health, err error) {
		var ids []store.ID
		err = s.Read(func(d *desk.Desk) error {
			active, err := d.Rows.ActiveConnections()
			for _, connection := range active {
				ids = append(ids, connection.ID)
			}
			return err
		})
		if err = cmp.Or(err, checkAll(s.Context, s.Call.Env, ids)); err != nil {
			return health, err
		}
		return Get.Run(s.Context, s.Call, none)
	})
)

func show(d *desk.Desk, _ desk.None) (Health, error) {
	health := Health{Warnings: []store.Warning{}}
	lapsed, lapsedErr := store.List(d.Rows, store.Domain{Lapsed: true}, store.Everything())
	active, err := d.Rows.ActiveConnections()
	for _, domain := range lapsed {
		health.Warnings = append(health.Warnings, domains.WarningOf(&domain))
	}
	for _, connection := range active {
		check, checkErr := d.Tx.ConnectionCheck(connection.ID)
		if err = cmp.Or(err, checkErr); check.ConnectionVersion != connection.Version {
			health.Unchecked++
		}
		health.Warnings = append(health.Warnings, check.Warnings...)
	}
	if err = cmp.Or(err, lapsedErr); err != nil {
		return health, err
	}
	err = health.addReviews(d)
	return health, err
}

// CheckDue looks at the connections whose turn it is. Replicas may run it at once: admins are still told once.
func CheckDue(ctx context.Context, env *core.Env) error {
	due, err := env.Store.Read(ctx).ConnectionsToCheck(env.Now().Add(-checkEvery), batch)
	return cmp.Or(err, checkAll(ctx, env, due))
}

func checkAll(ctx context.Context, env *core.Env, ids []store.ID) error {
	var group errgroup.Group
	group.SetLimit(atOnce)
	for _, id := range ids {
		group.Go(func() error { return check(ctx, env, id) })
	}
	return group.Wait()
}

func check(ctx context.Context, env *core.Env, id store.ID) error {
	connection, err := env.Store.Read(ctx).ConnectionByID(id)
	if connection == nil {
		return err
	}
	warnings, err := warningsOf(ctx, env, connection)
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	return env.Store.Write(ctx, func(tx *store.DB) error {
		editor := &tenancy.Editor{Tx: tx, Sealer: env.Sealer, Actor: tenancy.Actor{Name: "health-check"}}
		if err := tx.Lock("health " + string(id)); err != nil {
			return err
		}
		last, err := tx.ConnectionCheck(id)
		warnings := withUnseen(warnings, last.Warnings)
		for _, warning := range warnings {
			if err == nil && !slices.ContainsFunc(last.Warnings, func(known store.Warning) bool { return known.Kind == warning.Kind }) {
				err = notify.Warn(env, editor, connection.TenantID, id, warning)
			}
		}
		return cmp.Or(err, tx.SaveConnectionCheck(&store.ConnectionCheck{ConnectionID: id, ConnectionVersion: connection.Version, CheckedAt: tx.Now(), Warnings: warnings}))
	})
}

// withUnseen keeps a certificate's warning while the metadata cannot be read, so that an outage neither hides nor repeats it.
func withUnseen(found, last []store.Warning) []store.Warning {
	failing := slices.ContainsFunc(found, func(warning store.Warning) bool { return warning.Kind == providerFailing })
	return slices.Concat(found, slices.DeleteFunc(slices.Clone(last), func(warning store.Warning) bool {
		return !failing || !strings.HasPrefix(warning.Kind, certificate)
	}))
}

func warningsOf(ctx context.Context, env *core.Env, connection *store.Connection) (warnings []store.Warning, err error) {
	settings, err := tenancy.OpenSettings(env.Sealer, connection)
	if err != nil {
		return nil, err
	}
	warn := func(kind, text, fix string) {
		warnings = append(warnings, store.Warning{Kind: kind, Connection: connection.ID, Text: text, Fix: fix})
	}
	warnOfEnd := func(kind, what string, end time.Time, fix string) {
		const day = 24 * time.Hour
		what, date := fmt.Sprintf("%s of the connection %s", what, connection.Slug), end.UTC().Format(time.DateOnly)
		switch left := end.Sub(env.Now()); {
		case end.IsZero():
		case left <= 0:
			warn(kind+"_expired", what+" expired on "+date+".", fix)
		case left <= 7*day:
			warn(kind+"_expires_in_7_days", what+" expires on "+date+".", fix)
		case left <= 30*day:
			warn(kind+"_expires_in_30_days", what+" expires on "+date+".", fix)
		}
	}
	if expiring, ok := settings.(providers.Expiring); ok {
		what := "The client secret"
		if connection.Kind == "entra" {
			what += " or certificate"
		}
		warnOfEnd("secret", what, expiring.CredentialExpiry(), "Make a new one at the provider, enter it in the connection's settings, test it and turn it on.")
	}
	report, err := connections.Inspect(ctx, env, connection, settings)
	if refusal, ok := errors.AsType[*fault.Refusal](err); ok {
		warn(providerFailing, fmt.Sprintf("The metadata of the connection %s cannot be read. %s", connection.Slug, refusal.Detail), refusal.Fix)
		return warnings, nil
	}
	warnOfEnd(certificate, "The signing certificate", report.CertificateExpiry,
		"Renew it at the provider. Usher follows a metadata URL by itself; otherwise give it the new metadata, test it and turn it on.")
	return warnings, err
}
