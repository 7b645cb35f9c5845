package api_test

import (
	"net/http"
	"testing"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

type heldScenes struct {
	*world
	admin, operator *usher.API
}

func TestHeldIdentities(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	s := heldScenes{w, w.signIn("acme-sso", "ana").API, w.AsOperator()}
	w.scene(t, "relink", s.relink)
	w.scene(t, "split", s.split)
	w.scene(t, "a stale hold", s.stale)
	w.scene(t, "an operator's address", s.ofAnOperator)
}

// hold signs name in at Acme, and then the subject name+"2" with the same address. It returns the first, and the hold's path.
func (s heldScenes) hold(t *testing.T, name string) (person, string) {
	t.Helper()
	email := name + "@acme.example"
	enrol(s.acme, email, true)
	first := s.signIn("acme-sso", name)
	s.acme.Add(fakeidp.Person{Subject: name + "2", Email: email, EmailVerified: true})
	for range 2 {
		s.Refused(s.stopOf("acme-sso", name+"2"), mapping.CauseAddressReused)
	}
	holds := listedAs[members.HeldIdentity](t, s.admin, "/tenants/acme/held-identities?q="+email)
	mustBe(t, "holds", len(holds), 1)
	return first, "/tenants/acme/held-identities/" + string(holds[0].ID)
}

func (s heldScenes) relink(t *testing.T) {
	old, held := s.hold(t, "rae")
	for _, decision := range []string{"/relink", "/split"} {
		answersWith(t, s.AsMachine("acme", "org-manager").Do(http.MethodPost, held+decision, ""), 403)
		answersWith(t, s.signIn("globex-sso", "gus").Do(http.MethodPost, held+decision, ""), 404)
	}
	s.admin.Must(http.MethodPost, held+"/relink", "")
	answersWith(t, old.Do(http.MethodGet, "/me", ""), 401)
	mustBe(t, "the new subject's user", s.signIn("acme-sso", "rae2").Claims.Subject, old.Claims.Subject)
	s.Refused(s.stopOf("acme-sso", "rae"), mapping.CauseAddressReused)
	answersWith(t, s.admin.Do(http.MethodPost, held+"/relink", ""), 404)
}

func (s heldScenes) split(t *testing.T) {
	old, held := s.hold(t, "sid")
	s.Admit("globex", old.Claims.Subject)
	mustBe(t, "the old subject opens Globex", s.opensTenant(old.browser, "globex"), true)
	s.admin.Must(http.MethodPost, held+"/split", "")
	mustBe(t, "the old subject opens Globex without the address", s.opensTenant(s.signIn("acme-sso", "sid").browser, "globex"), true)

	fresh := s.signIn("acme-sso", "sid2")
	mustBe(t, "the new subject is the old user", fresh.Claims.Subject == old.Claims.Subject, false)
	mustBe(t, "the new subject opens Globex", s.opensTenant(fresh.browser, "globex"), false)

	s.acme.Change("sid", func(p *fakeidp.Person) { p.Email = "sidney@acme.example" })
	renamed := s.signIn("acme-sso", "sid")
	mustBe(t, "the old user, renamed", renamed.Claims.Subject+" "+renamed.Claims.Email, old.Claims.Subject+" sidney@acme.example")
	mustBe(t, "they still open Globex", s.opensTenant(renamed.browser, "globex"), true)
}

func (s heldScenes) stale(t *testing.T) {
	old, held := s.hold(t, "stu")
	s.acme.Change("stu", func(p *fakeidp.Person) { p.Email = "stuart@acme.example" })
	s.signIn("acme-sso", "stu")
	for _, decision := range []string{"/relink", "/split"} {
		answersWith(t, s.admin.Do(http.MethodPost, held+decision, ""), 409)
	}
	s.admin.Must(http.MethodDelete, held, "")
	mustBe(t, "the new subject is the old user", s.signIn("acme-sso", "stu2").Claims.Subject == old.Claims.Subject, false)
}

func (s heldScenes) ofAnOperator(t *testing.T) {
	old, held := s.hold(t, "opal")
	operator := s.OperatorsBrowser("opal@acme.example")
	s.admin.Must(http.MethodPost, held+"/relink", "")
	relinked := s.signIn("acme-sso", "opal2")
	mustBe(t, "the new subject's user", relinked.Claims.Subject, old.Claims.Subject)
	mustBe(t, "the new subject opens operators", s.opensTenant(relinked.browser, "operators"), false)
	mustBe(t, "the operator's own session still does", s.opensTenant(operator, "operators"), true)
}
