package admin

import (
	"errors"
	"strings"

	"github.com/usher-sso/usher/broker/keys"
	"github.com/usher-sso/usher/web/page"
)

func keySections() []section {
	return []section{{
		group: groupOrganisation, path: "/keys", label: "Signing keys", icon: "key", levels: global, allowed: keys.List.Allows,
		routes: func(r router) {
			r.get("", func(v visit) error { return v.showKeys(page.Form{}) })
			r.post("", func(v visit) error {
				_, err := change(unchanged(v, keys.List), v.Keys.Rotation(), keys.KeyRotation{Now: v.ticked("now")})
				return v.after(err, "", v.showKeys)
			})
			r.post("/:kid/revoke", visit.revokeKey)
		},
	}}
}

func (v visit) revokeKey() error {
	err := do(v, v.Keys.Revocation())
	if errors.Is(err, keys.ErrAlreadyRevoked) {
		return v.saved("") // a form that is sent twice shows the first result
	}
	return v.after(err, "", v.showKeys)
}

func (v visit) showKeys(form page.Form) error {
	list, err := get(v, keys.List)
	if err != nil {
		return err
	}
	return v.render("keys", struct {
		Keys []keys.SigningKey
		// Lead is how long new keys are published before they sign.
		Lead string
	}{list.Items, strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(v.Config.Keys.PublishAhead.String())}, versioned(page.Form{Problems: form.Problems}, list))
}
