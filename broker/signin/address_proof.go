package signin

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/notify"
)

const claimantLabel = "claimant"

// claimant is a verified identity whose address its connection does not vouch
// for. It is kept sealed, so a proof is bound to this one subject and browser.
type claimant struct {
	Connection   store.ID            `json:"connection"`
	SubjectScope string              `json:"subject_scope"`
	Identity     *providers.Identity `json:"identity"`
	CodeHash     []byte              `json:"code_hash,omitempty"`
	ExpiresAt    time.Time           `json:"expires_at"`
}

func (f *flow) seal(c claimant) ([]byte, error) {
	encoded, err := json.Marshal(c)
	return f.Env.Sealer.Seal(claimantLabel, encoded), err
}

// unseal returns no connection if the claimant has expired, or its connection has changed.
func (f *flow) unseal(db *store.DB, sealed []byte) (c claimant, connection *store.Connection, err error) {
	encoded, err := f.Env.Sealer.Open(claimantLabel, sealed)
	if err == nil {
		err = json.Unmarshal(encoded, &c)
	}
	if err == nil {
		connection, err = db.ConnectionByID(c.Connection)
	}
	if connection == nil || connection.SubjectScope != c.SubjectScope || !db.Now().Before(c.ExpiresAt) {
		return c, nil, err
	}
	return c, connection, nil
}

// mailCode begins the proof of an address.
func (f *flow) mailCode(ctx context.Context, connection *store.Connection, identity *providers.Identity) (Step, error) {
	email, _ := address.Parse(identity.Email) // mapping has read it
	code := secret.NewCode()
	sealed, err := f.seal(claimant{
		Connection: connection.ID, SubjectScope: connection.SubjectScope, Identity: identity,
		CodeHash: secret.Hash(code), ExpiresAt: f.Env.Now().Add(PendingLifetime),
	})
	if err != nil {
		return nil, err
	}
	return f.sendCode(ctx, notify.Letter{
		To: email, Subject: i18n.T("Your code for %s", cmp.Or(f.application.Name, connection.Name)), Code: code,
		Opening: i18n.T("Enter this code in the browser in which you are signing in with %s. It links that account to this address.", connection.Name),
	}, sealed)
}

// proveAddress shows the page for the code, or checks the code that was typed.
func (f *flow) proveAddress(ctx context.Context, pending *store.PendingSignIn, page AskCode, answer Answer) (Step, error) {
	c, connection, err := f.unseal(f.Env.Store.Read(ctx), pending.SealedMemo)
	if connection == nil {
		return Failure{Cause: CauseUnknownAttempt}, err
	}
	page.Email, page.Connection = c.Identity.Email, connection.Name
	if answer.Action != ActionCode {
		return page, nil
	}
	trace := &providers.Trace{}
	right, err := f.checkCode(ctx, pending, c.CodeHash, answer.Value)
	if fault.CauseOf(err) != "" {
		return f.fail(ctx, f.eventOf(connection, c.Identity), err, trace)
	}
	if !right {
		return page.wrong(answer.Value), err
	}
	trace.Step("The person proved the address with a mailed code.")
	return f.settle(ctx, pending, arrival{connection: connection, identity: c.Identity, addressProved: true}, trace)
}

// askForOwnSignIn has someone who proved a user's address sign in as that user, by the ways that the user has.
func (f *flow) askForOwnSignIn(ctx context.Context, a arrival) (Step, error) {
	db := f.Env.Store.Read(ctx)
	email, _ := address.Parse(a.identity.Email)
	holder, err := db.VerifiedEmail(email)
	if holder == nil {
		return Failure{Cause: CauseUnknownAttempt}, err
	}
	ways, err := f.waysOf(db, holder.UserID, email)
	if ways = slices.DeleteFunc(ways, func(c store.Connection) bool { return c.ID == a.connection.ID }); err != nil || len(ways) == 0 {
		return Failure{Cause: mapping.CauseOwnSignInNeeded}, err
	}
	if f.request.Connection, f.request.LoginHint = "", string(email); !f.request.prompts(promptLogin) {
		f.request.Prompt = append(f.request.Prompt, promptLogin)
	}
	f.request.Claimant, err = f.seal(claimant{
		Connection: a.connection.ID, SubjectScope: a.connection.SubjectScope, Identity: a.identity, ExpiresAt: f.Env.Now().Add(PendingLifetime),
	})
	if err != nil {
		return nil, err
	}
	return f.offer(ctx, AskAddress{ButtonsOnly: true, Linking: a.connection.Name}, ways)
}

// claimLacksFactor reports whether only the second factor stands between the claimant and the link, and notes whose.
func (f *flow) claimLacksFactor(tx *store.DB) (bool, error) {
	// The claimant's mailed code is the further proof that a sign-in with no auth_time needs.
	if err := sessions.ConfirmPresence(tx, f.request.Progress.Proof); err != nil {
		return false, err
	}
	visitor, err := f.visitor(tx)
	if visitor == nil {
		return false, err
	}
	if need, _ := visitor.NeedOf(f.request.Progress.Proof); need.Lack != admission.LacksFactor {
		return false, nil
	}
	f.request.Progress.User = visitor.Person.UserID
	return true, nil
}

func (r *Request) claimAwaitsFactor() bool { return r.Claimant != nil && r.Progress.Proof != "" }

// claimWithFactor goes on with the claimant's sign-in once that factor has been shown.
func (f *flow) claimWithFactor(ctx context.Context, factor store.Factor) (Step, error) {
	return f.allOrNothing(ctx, func(tx *store.DB, event *store.SignInEvent, trace *providers.Trace) (step Step, err error) {
		if *event, err = f.eventOfUser(tx, "", f.request.Progress.User); err != nil {
			return nil, err
		}
		event.SecondFactor = factor
		return f.concludeClaim(tx, event, trace)
	})
}

// concludeClaim is conclude while a claimant waits.
func (f *flow) concludeClaim(tx *store.DB, event *store.SignInEvent, trace *providers.Trace) (Step, error) {
	lacksFactor, err := f.claimLacksFactor(tx)
	if err != nil {
		return nil, err
	}
	// Each tenant's log shows only what its own connection sent.
	own := *event
	own.Outcome = store.Succeeded
	if err := f.record(tx, &own, trace, nil); err != nil {
		return nil, err
	}
	if lacksFactor {
		handle := secret.New()
		return f.toPage(handle), f.park(tx, handle, store.PendingSignIn{})
	}
	session, err := f.linkClaimant(tx, event, trace)
	if err != nil {
		return nil, err
	}
	return f.conclude(tx, session, event, trace)
}
