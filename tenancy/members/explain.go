package members

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

// ExplainedPermission is one of the tenant's permissions, and why a member has or lacks it.
type ExplainedPermission struct {
	Permission  string   `json:"permission"`
	Description string   `json:"description,omitempty"`
	Held        bool     `json:"held" doc:"An application's permission is judged at that application"`
	Effect      string   `json:"effect,omitempty" enum:"grant,deny" doc:"Of the member's own grant or denial"`
	Reasons     []string `json:"reasons" nullable:"false"`
}

// Permissions lists every permission of the tenant for the member whom the Ref names.
var Permissions = desk.Read(mayLook, desk.On(Find, explainAll))

func explainAll(d *desk.Desk, member *store.Membership, query desk.Query) (desk.List[ExplainedPermission], error) {
	holdings, err := holdingsInWords(d, member.UserID)
	if err != nil {
		return desk.List[ExplainedPermission]{}, err
	}
	fetch := func(page store.Page) ([]store.Permission, error) { return d.Rows.Permissions(store.Permission{}, page) }
	return desk.RowsOf(d, query, fetch, func(_ *desk.Desk, row *store.Permission) (ExplainedPermission, error) {
		shown := ExplainedPermission{
			Permission: row.Name, Description: row.Description,
			Held: slices.Contains(holdings.At(row.ApplicationID).Permissions, row.Name), Reasons: holdings.Explain(row.Name, row.ApplicationID),
		}
		if i := slices.IndexFunc(holdings, func(h store.Holding) bool { return h.Role == "" && h.Permission == row.Name }); i >= 0 {
			shown.Effect = holdings[i].Kind
		}
		if shown.Held && member.Status != store.Active {
			shown.Held, shown.Reasons = false, append(shown.Reasons, fmt.Sprintf("The membership is %s.", member.Status))
		}
		return shown, nil
	})
}

// holdingsInWords gives each source a name that a person can read. Only the tenant's own members are named.
func holdingsInWords(d *desk.Desk, user store.ID) (tenancy.Holdings, error) {
	holdings, err := d.Rows.Holdings(user)
	words := map[string]string{"manual": "an admin", "scim": "the directory", "sign_in": "the sign-in provider"}
	for i := 0; i < len(holdings) && err == nil; i++ {
		source := holdings[i].Source
		switch actor := tenancy.ParseActor(source); {
		case words[source] != "":
		case actor.Kind == tenancy.ActorUser:
			words[source], err = addressOfMember(d, actor.User())
		case actor.Kind == tenancy.ActorMachine:
			words[source] = "the application " + actor.Name
		}
		holdings[i].Source = cmp.Or(words[source], source)
	}
	return holdings, err
}

func addressOfMember(d *desk.Desk, user store.ID) (string, error) {
	row, err := d.Rows.Membership(user)
	if row == nil {
		return "someone outside this organisation", err
	}
	return row.Email.Readable(), nil
}
