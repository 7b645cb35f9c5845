package signin

import (
	"cmp"
	"context"
	"encoding/json"
	"time"

	"github.com/riverqueue/river"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/core"
	"github.com/usher-sso/usher/tenancy/notify"
)

var (
	// lettersFromNetwork and lettersToAddress keep the forms from being a source of junk mail.
	lettersFromNetwork = store.Quota{Name: "letters-from", Limit: 100, Window: 15 * time.Minute}
	lettersToAddress   = store.Quota{Name: "letters-to", Limit: 3, Window: 15 * time.Minute}
)

const (
	purposeSignUp, purposeReset = "sign-up", "reset"
	linkJobLabel                = "link-job"
)

// mailedLink is what a link in a mail stands for. It is stored as JSON.
type mailedLink struct {
	Purpose string `json:"purpose"`
	// Typed is whom the form named, and Email where the link went.
	Typed string        `json:"typed,omitempty"`
	Email address.Email `json:"email,omitempty"`
	// User and Since name the password that a reset is for.
	User  store.ID  `json:"user,omitempty"`
	Since time.Time `json:"since,omitzero"`

	// Request goes on if the link is opened in the browser with BrowserHash.
	Request     Request       `json:"request"`
	BrowserHash []byte        `json:"browser_hash"`
	Language    i18n.Language `json:"language"`
	Brand       store.ID      `json:"brand,omitempty"`
}

// linkJob looks the account up after the request has been answered, so that
// neither the answer nor its time can tell whether there is one. Its kind and keys never change.
type linkJob struct {
	Sealed []byte `json:"sealed"`
}

func (linkJob) Kind() string { return "mailed_link" }

type linkWorker struct {
	river.WorkerDefaults[linkJob]
	env *core.Env
}

// AddWorkers registers the worker that mails links.
func AddWorkers(workers *river.Workers, env *core.Env) {
	river.AddWorker(workers, &linkWorker{env: env})
}

func (w *linkWorker) Work(ctx context.Context, job *river.Job[linkJob]) error {
	var link mailedLink
	encoded, err := w.env.Sealer.Open(linkJobLabel, job.Args.Sealed)
	if err != nil {
		return err // another replica may have the key
	}
	if err := json.Unmarshal(encoded, &link); err != nil {
		return river.JobCancel(err)
	}
	return w.env.Store.Write(ctx, func(tx *store.DB) error {
		if link.Purpose == purposeSignUp {
			return w.mailSignUp(tx, link)
		}
		return w.mailReset(tx, link)
	})
}

// send mails a letter about a link. With a lifetime, it also stores the link and puts it in the letter, as path and a token.
func (w *linkWorker) send(tx *store.DB, link mailedLink, letter notify.Letter, path string, lifetime time.Duration) (err error) {
	if allowed, err := tx.Take(lettersToAddress, link.Purpose+" "+string(link.Email)); !allowed {
		return err
	}
	letter.To, letter.Language, letter.Link = link.Email, link.Language, w.env.Config.URL(path)
	if letter.Brand, err = tenancy.FindBrand(tx, link.Brand); err != nil {
		return err
	}
	if lifetime > 0 {
		token := secret.New()
		encoded, err := json.Marshal(link)
		if err == nil {
			err = tx.AddTicket(secret.Hash(token), link.Purpose, string(encoded), lifetime)
		}
		if letter.Link += "?token=" + token; err != nil {
			return err
		}
	}
	return notify.Send(w.env, tx, letter)
}

// requestLink answers a form that asks for a link.
func (f *flow) requestLink(ctx context.Context, purpose, typed string) (Step, error) {
	page, err := f.page(ctx)
	if err != nil {
		return nil, err
	}
	link := mailedLink{Purpose: purpose, Typed: typed, Request: f.request, BrowserHash: f.browser.bindingHash(), Brand: f.browser.Brand}
	link.Request.Progress, link.Request.Claimant, link.Request.Confirming = Progress{}, nil, nil
	allowed := false
	err = f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		if allowed, err = tx.Take(lettersFromNetwork, f.network()); err != nil {
			return err
		} else if !allowed {
			return tx.GiveBack(lettersFromNetwork, f.network(), 1)
		}
		link.Language = f.language(tx)
		encoded, err := json.Marshal(link)
		if err != nil {
			return err
		}
		return tx.Enqueue(linkJob{Sealed: f.Env.Sealer.Seal(linkJobLabel, encoded)})
	})
	if err == nil && !allowed {
		err = protocol.TooOften(lettersFromNetwork.Window)
	}
	return LinkSent{Page: page, Typed: typed, Reset: purpose == purposeReset, Claim: !f.Env.Config.Signup.Enabled && f.request.Invitation == ""}, err
}

// openLink returns the flow that a link goes on with, or nil if the link is dead. It spends nothing.
func (s *Service) openLink(ctx context.Context, browser *Browser, purpose, token string) (*flow, mailedLink, error) {
	var link mailedLink
	stored, err := s.Env.Store.Read(ctx).PeekTicket(secret.Hash(token), purpose)
	if stored == "" {
		return nil, link, err
	}
	if err := json.Unmarshal([]byte(stored), &link); err != nil {
		return nil, link, err
	}
	// Whoever asked for the link need not be who opens it, and must not get their sign-in.
	own := Request{Errand: Errand{Return: protocol.PathAccount}, UILocales: link.Request.UILocales}
	// Only an invitation goes on there, for the account that its own address is about to get.
	if purpose == purposeSignUp && link.Request.Invitation != "" {
		own = Request{Invitation: link.Request.Invitation, Tenant: link.Request.Tenant, UILocales: link.Request.UILocales}
	}
	var f *flow
	if browser.began(link.BrowserHash) {
		f, err = s.resumed(ctx, browser, link.Request)
	}
	if f == nil && err == nil {
		f, err = s.resumed(ctx, browser, own)
	}
	if f != nil {
		f.request.LoginHint, browser.Brand = string(link.Email), link.Brand
	}
	return f, link, err
}

// spendLink returns errGone if the link has been used meanwhile. One that is used
// was no junk, and leaves room for the next person at the same address.
func (f *flow) spendLink(tx *store.DB, purpose, token string) error {
	if stored, err := tx.TakeTicket(secret.Hash(token), purpose); stored == "" {
		return cmp.Or(err, errGone)
	}
	return tx.GiveBack(lettersFromNetwork, f.network(), 1)
}
