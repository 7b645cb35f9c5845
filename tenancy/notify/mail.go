// Package notify sends mail and webhooks, as jobs that commit with the change that they tell of.
package notify

import (
	"context"
	"encoding/json"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/mail"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
)

const mailLabel = "mail"

// AddWorkers registers the workers for mail and webhooks.
func AddWorkers(workers *river.Workers, env *core.Env) {
	river.AddWorker(workers, &mailWorker{env: env})
	river.AddWorker(workers, &webhookWorker{env: env})
}

// Mail queues a message, or drops it if the installation has no mail.
func Mail(env *core.Env, tx *store.DB, to address.Email, subject, text string) error {
	if !env.Config.Mail.Available() || to == "" {
		return nil
	}
	message, err := json.Marshal(mail.Message{To: string(to), Subject: subject, Text: text})
	if err != nil {
		return err
	}
	return tx.Enqueue(mailJob{Sealed: env.Sealer.Seal(mailLabel, message)})
}

// MailAdmins is Mail to each admin of a tenant.
func MailAdmins(env *core.Env, editor *tenancy.Editor, tenant store.ID, subject, text string) error {
	admins, err := editor.Admins(tenant)
	for _, admin := range admins {
		if err == nil {
			err = Mail(env, editor.Tx, admin, subject, text)
		}
	}
	return err
}

// mailJob is sealed, because a message may hold a link or a code. Its kind and keys never change.
type mailJob struct {
	Sealed []byte `json:"sealed"`
}

func (mailJob) Kind() string { return "mail" }

func (mailJob) InsertOpts() river.InsertOpts {
	return river.InsertOpts{MaxAttempts: tenancy.JobAttempts}
}

type mailWorker struct {
	river.WorkerDefaults[mailJob]
	env *core.Env
}

func (w *mailWorker) Work(ctx context.Context, job *river.Job[mailJob]) error {
	var message mail.Message
	encoded, err := w.env.Sealer.Open(mailLabel, job.Args.Sealed)
	if err == nil {
		err = json.Unmarshal(encoded, &message)
	}
	if err != nil {
		return river.JobCancel(err)
	}
	sender, err := mail.NewSender(string(w.env.Config.Mail.SMTP), w.env.Config.Mail.From)
	if err == nil {
		err = sender.Send(ctx, message)
	}
	if err != nil {
		w.env.Log.WarnContext(ctx, "a mail was not sent", "attempt", job.Attempt, "of", job.MaxAttempts, "error", err)
	}
	return err
}
