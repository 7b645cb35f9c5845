package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/store"
)

func TestRevokingASigningKey(t *testing.T) {
	t.Parallel()
	o := newOffice(t)
	i := installation{office: o, browser: o.OperatorsBrowser("olga@usher.example")}
	kids := o.column(o.operator.Must(http.MethodGet, "/signing-keys", ""), "kid")
	unused, signing := kids[0], kids[1] // ES256, then RS256

	o.run("only an operator revokes, and only a key that exists", func() {
		o.expect(o.ana, "DELETE /signing-keys/"+signing, http.StatusForbidden)
		o.expect(o.ana, "DELETE /signing-keys/nonsense", http.StatusForbidden)
		for _, unknown := range []string{"nonsense", string(store.NewID())} {
			o.expect(o.operator, "DELETE /signing-keys/"+unknown, http.StatusNotFound, "no signing key with this kid")
		}
		o.expect(o.operator, "GET /signing-keys", http.StatusOK, "!revoked")
	})
	o.run("through the API", func() {
		o.expect(o.operator, "DELETE /signing-keys/"+unused, http.StatusNoContent)
		o.expect(o.operator, "DELETE /signing-keys/"+unused, http.StatusConflict, "already revoked")
		o.same("the states", o.column(o.expect(o.operator, "GET /signing-keys", http.StatusOK, `"revoked_at"`), "state"), "[active revoked active]")
		o.expect(o.ana, "GET /me", http.StatusOK) // the other algorithm's key signed her token
	})
	o.run("in the console", func() {
		form := o.pageShows(i.open("/keys"), shownOK, "You cannot undo this", "Yes, revoke")
		for range 2 {
			o.pageShows(o.sendForm(form, signing+"/revoke"), shownOK, "saved", "Revoked")
		}
		o.expect(o.ana, "GET /me", http.StatusUnauthorized)
		o.expect(o.signIn("acme-sso", "ana"), "GET /me", http.StatusOK)
		o.same("the states", o.column(o.AsOperator().Must(http.MethodGet, "/signing-keys", ""), "state"), "[active active revoked revoked]")
		o.pageShows(i.open("/audit?entity_id="+signing), shownOK, "Signing key: revoke RS256 olga@usher.example", "successor")
	})
}
