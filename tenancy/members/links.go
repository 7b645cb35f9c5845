package members

import (
	"time"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

// PathSignInLink is the page that a sign-in link opens.
const PathSignInLink = "/sign-in-link"

const signInLinkLifetime = 3 * 24 * time.Hour

// signInLinks keeps one tenant from making Usher a source of junk mail.
var signInLinks = store.Quota{Name: "sign-in-links", Limit: maxInvitationsPerHour, Window: time.Hour}

// SignInLink says where a link has gone.
type SignInLink struct {
	Address   address.Email `json:"address" doc:"The membership's"`
	ExpiresAt time.Time     `json:"expires_at"`
	URL       string        `json:"url,omitempty" doc:"Only for an operator, when Usher cannot send mail. Shown once: pass it on to the member."`
}

// SendLink gives the member whom the Ref names a link that enrols one method, or makes a first one. It ends their earlier link.
var SendLink = desk.Write(mayDecide, desk.Showing(Find, sendLink))

func sendLink(d *desk.Desk, member *store.Membership) (SignInLink, error) {
	if err := checkCanLink(d, member); err != nil {
		return SignInLink{}, err
	}
	if err := d.DropSignInLink(d.Owner, member.UserID); err != nil {
		return SignInLink{}, err
	}
	token := secret.New()
	row := &store.SignInLink{UserID: member.UserID, TokenHash: secret.Hash(token), ExpiresAt: d.Tx.Now().Add(signInLinkLifetime)}
	if err := d.Edit(d.Owner, row, func() {}); err != nil {
		return SignInLink{}, err
	}
	shown, url := SignInLink{Address: member.Address, ExpiresAt: row.ExpiresAt}, d.Env.Config.URL(PathSignInLink+"?token="+token)
	if !d.Env.Config.Mail.Available() {
		shown.URL = url
		return shown, nil
	}
	return shown, notify.Send(d.Env, d.Tx, notify.Letter{
		To: member.Address, Language: i18n.Choose(d.Tenant.Language), Brand: tenancy.BrandOf(d.Tenant),
		Subject: i18n.T("Your sign-in link for %s", d.Tenant.Name),
		Opening: i18n.T("An admin of %s has sent you this link. Open it to choose how you sign in there.", d.Tenant.Name),
		Link:    url, Button: i18n.T("Choose how to sign in"),
		Closing: i18n.T("The link works once, for three days. Do not pass it on. If you did not expect it, ignore this message."),
	})
}

func checkCanLink(d *desk.Desk, member *store.Membership) error {
	if err := mayEnrolFor(d, member.UserID); err != nil {
		return err
	}
	if member.Status != store.Active {
		return fault.Deny(fault.Conflict, "The membership is %s. Make it active first.", member.Status)
	}
	if !d.Env.Config.Mail.Available() && !d.Operator {
		return fault.Deny(fault.Conflict, "Sign-in links go by mail, and the operator has not set mail.smtp. An operator can get the link and pass it on.")
	}
	allowed, err := d.Tx.Take(signInLinks, string(d.Owner))
	if err == nil && !allowed {
		return fault.Deny(fault.Conflict, "A tenant can send at most %d sign-in links an hour.", signInLinks.Limit)
	}
	return err
}

// LinkIsOpen reports whether a link, which may be nil, can be used now: it has not expired, and its sender could send it again.
func LinkIsOpen(db *store.DB, link *store.SignInLink) (bool, error) {
	if link == nil || !db.Now().Before(link.ExpiresAt) {
		return false, nil
	}
	return desk.StillMay(db, tenancy.ParseActor(link.CreatedBy), link.TenantID, mayDecide)
}
