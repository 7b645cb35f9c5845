package signin

import (
	"context"
	"strings"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/internal/throttle"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/notify"
)

const maxCodeTries = 5

// NewCodeMails returns the throttle for Service.CodeMails.
func NewCodeMails(now func() time.Time) *throttle.Throttle {
	const burst, every = 5, 10 * time.Minute
	return throttle.New(every, burst, now)
}

// sendCode mails a code, and leads to the page that takes it. What the code is for lies
// sealed beside the request and not in it, so that no later page copies it with a fresh count of guesses.
func (f *flow) sendCode(ctx context.Context, letter notify.Letter, sealed []byte) (Step, error) {
	if wait := f.CodeMails.Take(string(letter.To)); wait > 0 {
		return nil, protocol.TooOften(wait)
	}
	handle := secret.New()
	return f.toPage(handle), f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		if err := f.park(tx, handle, store.PendingSignIn{SealedMemo: sealed}); err != nil {
			return err
		}
		if letter.Brand, err = tenancy.FindBrand(tx, f.browser.Brand); err != nil {
			return err
		}
		letter.Language, letter.Closing = f.language(tx), i18n.T("If that is not you, ignore this message, and give the code to nobody.")
		return notify.Send(f.Env, tx, letter)
	})
}

// answerCode shows the page of a mailed code, or takes its answer.
func (f *flow) answerCode(ctx context.Context, pending *store.PendingSignIn, handle string, answer Answer) (Step, error) {
	page := AskCode{Page: Page{Handle: handle, Application: f.application.Name}}
	if c := f.openMemberCode(pending); c != nil {
		return f.answerMemberCode(ctx, pending, c, page, answer)
	}
	return f.proveAddress(ctx, pending, page, answer)
}

// checkCode counts a try, and reports whether the code is right. After too many it returns a *fault.Refusal.
func (f *flow) checkCode(ctx context.Context, pending *store.PendingSignIn, hash []byte, typed string) (bool, error) {
	allowed := false
	err := f.Env.Store.Write(ctx, func(tx *store.DB) (err error) {
		allowed, err = tx.CountGuess(pending.HandleHash, maxCodeTries)
		return err
	})
	if err != nil {
		return false, err
	}
	if !allowed {
		return false, fault.Refuse(CauseWrongCode, "The mailed code was entered wrongly %d times.", maxCodeTries)
	}
	return secret.Matches(strings.Join(strings.Fields(typed), ""), hash), nil
}

func (page AskCode) wrong(typed string) AskCode {
	page.Typed, page.Problem = plain.Clip(typed, maxHintLength), i18n.T("That is not the code that we sent. Check it, and try again.")
	return page
}
