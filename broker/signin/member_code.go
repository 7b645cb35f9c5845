package signin

import (
	"context"
	"encoding/json"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/notify"
)

const memberCodeLabel = "member-code"

// memberCode is a code that was mailed to someone who is signed in: for their first
// entry into Tenant or, with none, to make up for a missing auth_time. It is kept sealed.
type memberCode struct {
	Address    address.Email `json:"address"`
	Proof      store.ID      `json:"proof"`
	Tenant     store.ID      `json:"tenant,omitempty"`
	TenantName string        `json:"tenant_name,omitempty"`
	Hash       []byte        `json:"hash"`
}

func (f *flow) mailMemberCode(ctx context.Context, c memberCode) (Step, error) {
	code := secret.NewCode()
	c.Hash = secret.Hash(code)
	encoded, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	letter := notify.Letter{
		To: c.Address, Code: code, Subject: i18n.T("Your code to confirm that it is you"),
		Opening: i18n.T("Enter this code in the browser in which you have just signed in."),
	}
	if c.Tenant != "" {
		letter.Subject = i18n.T("Your code for %s", c.TenantName)
		letter.Opening = i18n.T("Enter this code in the browser in which you are signing in to %s for the first time.", c.TenantName)
	}
	return f.sendCode(ctx, letter, f.Env.Sealer.Seal(memberCodeLabel, encoded))
}

// openMemberCode returns nil if what waits with a page is not one.
func (f *flow) openMemberCode(pending *store.PendingSignIn) *memberCode {
	var c memberCode
	encoded, err := f.Env.Sealer.Open(memberCodeLabel, pending.SealedMemo)
	if err != nil || json.Unmarshal(encoded, &c) != nil {
		return nil
	}
	return &c
}

// answerMemberCode shows the page for the code, or checks the code that was typed.
func (f *flow) answerMemberCode(ctx context.Context, pending *store.PendingSignIn, c *memberCode, page AskCode, answer Answer) (Step, error) {
	page.Email, page.Tenant = c.Address.Readable(), c.TenantName
	if answer.Action != ActionCode {
		return page, nil
	}
	right, err := f.checkCode(ctx, pending, c.Hash, answer.Value)
	if fault.CauseOf(err) != "" {
		return f.fail(ctx, &store.SignInEvent{TenantID: c.Tenant, Identifier: string(c.Address)}, err, &providers.Trace{})
	}
	if !right {
		return page.wrong(answer.Value), err
	}
	// What follows gets a page of its own, so that reloading it uses up no tries.
	handle := secret.New()
	err = f.Env.Store.Write(ctx, func(tx *store.DB) error {
		if c.Tenant != "" {
			f.request.Progress.Mailbox = &ProvedMailbox{Address: c.Address, At: tx.Now(), Tenant: c.Tenant}
		}
		if err := sessions.ConfirmPresence(tx, c.Proof); err != nil {
			return err
		}
		return f.park(tx, handle, store.PendingSignIn{})
	})
	return f.toPage(handle), err
}
