// Package onboarding makes a tenant with its first admin and its domain claim
// and, where the operator has set one up, their counterparts in Keycloak.
//
//	onboarding.go  the operation, and the one transaction that writes Usher's records
//	plan.go        what an attempt will do, and whom it may link
//	saga.go        the steps in Keycloak
//	undo.go        failures, crashes, and taking back what they made
//	failures.go    the operators' view of those
//	follow.go      later invitations and removals
package onboarding

import (
	"context"
	"errors"
	"strings"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/kcadmin"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/domains"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/tenants"
)

// FirstAdmin is the person who will run the tenant.
type FirstAdmin struct {
	Email      string `json:"email" maxLength:"255" example:"ana@acme.example"`
	GivenName  string `json:"given_name" minLength:"1" maxLength:"100"`
	FamilyName string `json:"family_name" minLength:"1" maxLength:"100"`
}

// OnboardingRequest is all of an onboarding that may be stored.
type OnboardingRequest struct {
	Tenant tenants.NewTenant `json:"tenant"`
	// Domain is empty only for someone who signs up with a public mail address.
	Domain string     `json:"domain" minLength:"1" maxLength:"253" example:"acme.example" doc:"Claimed, and not verified"`
	Admin  FirstAdmin `json:"admin"`
}

// NewOnboarding is what it takes to onboard a tenant.
type NewOnboarding struct {
	OnboardingRequest
	Password secret.Text `json:"password,omitempty" minLength:"12" maxLength:"200" writeOnly:"true" doc:"For a new admin's account in Keycloak. Usher keeps no copy."`
}

// How the admin comes to sign in.
const (
	byNothing   = "none"
	byPassword  = "given_password"
	byTemporary = "temporary_password"
	byMail      = "mailed_link"
	byAccount   = "existing_account"
)

// Onboarding is what was made.
type Onboarding struct {
	Tenant            tenants.Tenant `json:"tenant"`
	Domain            domains.Domain `json:"domain,omitzero"`
	Admin             members.Member `json:"admin"`
	Connection        string         `json:"connection,omitempty" doc:"The slug of the connection at which the admin signs in"`
	Credential        string         `json:"credential" enum:"none,given_password,temporary_password,mailed_link,existing_account" doc:"What the admin signs in with"`
	TemporaryPassword secret.Text    `json:"temporary_password,omitempty" doc:"Shown only here"`
}

// Service onboards tenants for one installation.
type Service struct {
	env *core.Env
	// keycloak is nil if none is configured.
	keycloak *kcadmin.Client
}

// New also registers the worker by which Keycloak follows invitations and removals.
func New(env *core.Env, workers *river.Workers) *Service {
	s := &Service{env: env}
	if settings := env.Config.Onboarding.Keycloak; settings.Available() {
		s.keycloak = kcadmin.New(settings, env.HTTP, env.Now)
	}
	river.AddWorker(workers, &follower{Service: s})
	return s
}

// Create is the operators' operation.
func (s *Service) Create() desk.Operation[NewOnboarding, Onboarding] {
	return desk.InSteps(desk.AnOperator, func(steps *desk.Steps, in NewOnboarding) (Onboarding, error) {
		return s.Onboard(steps.Context, steps.Write, in)
	})
}

// Transact runs one transaction at the installation's desk, for someone who may onboard.
type Transact func(func(*desk.Desk) error) error

// Onboard makes everything, or nothing. The caller speaks for the admin's
// address: it is an operator's word, or has been proved. Its denials hold none of Keycloak's text.
func (s *Service) Onboard(ctx context.Context, transact Transact, in NewOnboarding) (made Onboarding, err error) {
	if s.keycloak != nil {
		return s.runSaga(ctx, transact, in)
	}
	err = transact(func(d *desk.Desk) error {
		email, err := check(d, in.OnboardingRequest)
		if in.Password != "" {
			err = errors.Join(err, fault.Invalidf("password", "is for an account in Keycloak, and onboarding.keycloak is not set"))
		}
		if err == nil {
			made, err = record(d, in.OnboardingRequest, email)
		}
		return err
	})
	return made, err
}

// check returns the admin's address, or all that record would refuse.
func check(d *desk.Desk, in OnboardingRequest) (address.Email, error) {
	var domainErr error
	if in.Domain != "" {
		_, domainErr = tenancy.ParseTenantDomain(in.Domain)
	}
	email, emailErr := address.Parse(in.Admin.Email)
	if emailErr != nil {
		emailErr = fault.Invalidf("admin.email", "%v", emailErr)
	}
	err := errors.Join(fault.Within("tenant", tenants.Check(d, in.Tenant)), fault.Within("domain", domainErr), emailErr,
		checkName("admin.given_name", in.Admin.GivenName), checkName("admin.family_name", in.Admin.FamilyName))
	if err != nil {
		return "", err
	}
	holder, err := d.Tx.VerifiedEmail(email)
	if holder == nil {
		return email, err
	}
	user, err := d.Tx.User(holder.UserID)
	if user != nil && user.Status != store.Active {
		err = fault.Deny(fault.Conflict, "The user with %s is %s, and cannot be the admin.", email, user.Status)
	}
	return email, err
}

func checkName(field, name string) error {
	if strings.TrimSpace(name) == "" {
		return fault.Invalidf(field, "must not be blank")
	}
	return tenancy.CheckLine(field, name)
}

// record writes the tenant, its admin and its claim.
func record(d *desk.Desk, in OnboardingRequest, email address.Email) (made Onboarding, err error) {
	tenant, err := tenants.Add(d, in.Tenant)
	if err != nil {
		return made, err
	}
	given, family := in.Admin.GivenName, in.Admin.FamilyName
	user, err := d.UserWithAddress(email, store.Profile{GivenName: given, FamilyName: family, DisplayName: given + " " + family})
	if err == nil {
		err = d.TakeIn(tenant.ID, user, email, []string{tenancy.AdminRole})
	}
	if err != nil {
		return made, err
	}
	if in.Domain != "" {
		claim, err := domains.Claim(d.Editor, tenant.ID, in.Domain)
		if err == nil {
			made.Domain, err = domains.Show(d, claim)
		}
		if err != nil {
			return made, err
		}
	}
	membership, err := d.Tx.Tenant(tenant.ID).Membership(user)
	if err != nil {
		return made, err
	}
	var tenantErr error
	made.Credential = byNothing
	made.Tenant, tenantErr = tenants.Show(d, tenant)
	made.Admin, err = members.Show(d, membership)
	return made, errors.Join(err, tenantErr, d.Tx.ResolveFailures(tenant.Slug))
}
