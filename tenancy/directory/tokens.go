package directory

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/notify"
)

// maxTokens allows a rotation, and no forgotten third.
const maxTokens = 2

// NewSCIMToken asks for a token.
type NewSCIMToken struct {
	Name string `json:"name" minLength:"1" maxLength:"200" example:"Entra"`
}

// SCIMToken is one as it is shown.
type SCIMToken struct {
	desk.Meta
	NewSCIMToken
	LastUsedAt *time.Time `json:"last_used_at,omitempty"`
	Token      string     `json:"token,omitempty" doc:"Shown once, when it is made"`
}

// WithoutSecret returns it as every later read shows it.
func (t SCIMToken) WithoutSecret() SCIMToken {
	t.Token = ""
	return t
}

// A token makes users and gives roles, and revoking one stops deactivations.
func mayEntrust(d *desk.Desk) error { return cmp.Or(mayManage(d), desk.AnAdmin(d)) }

// The operations on tokens. Their Ref is the token's id.
var (
	Tokens = desk.Read(mayManage, func(d *desk.Desk, query desk.Query) (desk.List[SCIMToken], error) {
		return desk.RowsOf(d, query, func(page store.Page) ([]store.SCIMToken, error) { return store.List(d.Rows, store.SCIMToken{}, page) }, showToken)
	})
	GetToken    = desk.Read(mayManage, desk.Showing(findToken, showToken))
	CreateToken = desk.Write(mayEntrust, createToken)
	RevokeToken = desk.Write(mayEntrust, desk.Doing(findToken, func(d *desk.Desk, row *store.SCIMToken) error { return d.Remove(d.Owner, row) }))
)

func findToken(d *desk.Desk) (*store.SCIMToken, error) {
	return store.Find[store.SCIMToken](d.Rows, d.ID(0))
}

func showToken(_ *desk.Desk, row *store.SCIMToken) (SCIMToken, error) {
	return SCIMToken{Meta: desk.MetaOf(row), NewSCIMToken: NewSCIMToken{Name: row.Name}, LastUsedAt: row.LastUsedAt}, nil
}

func createToken(d *desk.Desk, in NewSCIMToken) (SCIMToken, error) {
	if err := checkNewToken(d, in); err != nil {
		return SCIMToken{}, err
	}
	token := "scim_" + secret.New()
	row := &store.SCIMToken{Hash: secret.Hash(token)}
	if err := d.Edit(d.Owner, row, func() { row.Name = in.Name }); err != nil {
		return SCIMToken{}, err
	}
	shown, err := showToken(d, row)
	shown.Token = token
	return shown, cmp.Or(err, notify.MailAdmins(d.Env, d.Editor, d.Owner, "A SCIM token was made for "+d.Tenant.Name, fmt.Sprintf(
		"The token %q was made by %s.\n\nWhoever has it can add and remove the members of %s, and give them roles. "+
			"If you did not expect this, revoke it and read the audit log now.\n", in.Name, d.Actor.String(), d.Tenant.Name)))
}

func checkNewToken(d *desk.Desk, in NewSCIMToken) error {
	others, othersErr := store.List(d.Rows, store.SCIMToken{}, store.Everything())
	directory, err := d.Rows.SCIMDirectory()
	switch err = cmp.Or(err, othersErr, checkNotOperators(d), tenancy.CheckName(in.Name)); {
	case err != nil:
		return err
	case strings.TrimSpace(in.Name) == "":
		return fault.Invalidf("name", "is required")
	case len(others) >= maxTokens:
		return fault.Deny(fault.Conflict, "A tenant can have %d SCIM tokens. Revoke the one that is not in use.", maxTokens)
	}
	return maySayOver(d, directory.RoleRules)
}
