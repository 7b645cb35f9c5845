package tenancy

import (
	"time"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/store"
)

// ProvisionJob carries a change to one person's place in a tenant into the
// Keycloak that it was onboarded in. It is stored as JSON: its kind and keys never change.
type ProvisionJob struct {
	Tenant store.ID `json:"tenant"`
	// One of Invitation and User names the person.
	Invitation store.ID `json:"invitation,omitempty"`
	User       store.ID `json:"user,omitempty"`
	// Admit lets them in, and its absence shuts them out, if that is still right when the job runs.
	Admit     bool      `json:"admit,omitempty"`
	NotBefore time.Time `json:"not_before,omitzero"`
}

// Kind implements river.JobArgs.
func (ProvisionJob) Kind() string { return "provision" }

// InsertOpts implements river.JobArgsWithInsertOpts.
func (j ProvisionJob) InsertOpts() river.InsertOpts {
	return river.InsertOpts{MaxAttempts: JobAttempts, ScheduledAt: j.NotBefore}
}

// ProvisionInvitation has Keycloak follow an invitation that was just sent or revoked, and its expiry.
func (e *Editor) ProvisionInvitation(invitation *store.Invitation) error {
	shutOut := ProvisionJob{Tenant: invitation.TenantID, Invitation: invitation.ID}
	if invitation.Status != store.Pending {
		return e.provision(shutOut)
	}
	admit := shutOut
	admit.Admit, shutOut.NotBefore = true, invitation.ExpiresAt.Add(time.Second)
	if err := e.provision(admit); err != nil {
		return err
	}
	return e.provision(shutOut)
}

func (e *Editor) provision(job ProvisionJob) error {
	place, err := e.Tx.Tenant(job.Tenant).Provisioned()
	if place == nil {
		return err
	}
	return e.Tx.Enqueue(job)
}
