package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/mapping"
	"github.com/usher-sso/usher/tenancy/admission"
	"github.com/usher-sso/usher/tenancy/domains"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/test/rig/nameserver"
	"github.com/usher-sso/usher/test/rig/usher"
)

const (
	acmeLabs   = "/tenants/acme/domains/labs.example"
	globexLabs = "/tenants/globex/domains/labs.example"
)

// labsStory follows labs.example, which Acme and Globex both claim.
type labsStory struct {
	*world
	dns                      *nameserver.Server
	acmeAdmin, globexAdmin   *usher.API
	acmeRecord, globexRecord domains.TXTRecord
	lee                      string
}

func TestADomainFromClaimToItsNextOwner(t *testing.T) {
	t.Parallel()
	dns := nameserver.Start(t)
	w := started(t, "dns: {resolver: \""+dns.Address+"\", recheck_every: 1h}\n")
	s := &labsStory{world: w, dns: dns, acmeAdmin: w.AsMachine("acme", "org-admin"), globexAdmin: w.AsMachine("globex", "org-admin")}
	w.scene(t, "claims", s.claims)
	w.scene(t, "proof", s.proof)
	w.scene(t, "primary", s.primary)
	w.scene(t, "joining", s.joining)
	w.scene(t, "recheck", s.recheck)
	w.scene(t, "passing on", s.passingOn)
}

func (s *labsStory) claims(t *testing.T) {
	for name, status := range map[string]int{"gmail.com": 422, "co.uk": 422, "not a name": 422, "ACME.example": 409} {
		answersWith(t, s.acmeAdmin.Do(http.MethodPost, "/tenants/acme/domains", `{"name": "`+name+`"}`), status)
	}
	s.acmeRecord = bodyAs[domains.Domain](t, s.acmeAdmin.Must(http.MethodPost, "/tenants/acme/domains", `{"name": "Labs.Example"}`).Body).Record
	s.globexRecord = bodyAs[domains.Domain](t, s.globexAdmin.Must(http.MethodPost, "/tenants/globex/domains", `{"name": "labs.example"}`).Body).Record
	mustBe(t, "the record's name", s.acmeRecord.Name, "_usher-challenge.labs.example")
	enrol(s.social, "lee@labs.example", true)
	s.Refused(s.stopOf("social", "lee"), mapping.CauseNoTenant)
}

func (s *labsStory) proof(t *testing.T) {
	answersWith(t, s.acmeAdmin.Do(http.MethodPatch, acmeLabs, `{"verified": true}`), 403)
	answersWith(t, s.acmeAdmin.Do(http.MethodPost, acmeLabs+"/verify", ""), 409)
	s.dns.Set(s.acmeRecord.Name, s.globexRecord.Value, s.acmeRecord.Value+"x")
	answersWith(t, s.acmeAdmin.Do(http.MethodPost, acmeLabs+"/verify", ""), 409)

	s.dns.Set(s.acmeRecord.Name, "v=spf1 -all", s.acmeRecord.Value, s.globexRecord.Value)
	mustBe(t, "verified", bodyAs[domains.Domain](t, s.acmeAdmin.Must(http.MethodPost, acmeLabs+"/verify", "").Body).Verified, true)
	second := s.globexAdmin.Do(http.MethodPost, globexLabs+"/verify", "")
	answersWith(t, second, 409)
	mustBe(t, "the conflict names the owner", strings.Contains(strings.ToLower(second.Body), "acme"), false)
}

func (s *labsStory) primary(t *testing.T) {
	operator, path := s.AsOperator(), "/tenants/hooli/domains"
	operator.Must(http.MethodPost, "/tenants", `{"slug": "hooli", "name": "Hooli"}`)
	for _, name := range []string{"one.example", "two.example"} {
		operator.Must(http.MethodPost, path, `{"name": "`+name+`"}`)
		answersWith(t, operator.Do(http.MethodPatch, path+"/"+name, `{"primary": true}`), 409)
		operator.Must(http.MethodPatch, path+"/"+name, `{"verified": true}`)
	}
	mustBe(t, "the first is primary", listedAs[domains.Domain](t, operator, path)[0].Primary, true)
	operator.Must(http.MethodPatch, path+"/two.example", `{"primary": true}`)
	for _, domain := range listedAs[domains.Domain](t, operator, path) {
		mustBe(t, domain.Name+" is primary", domain.Primary, domain.Name == "two.example")
	}
	answersWith(t, operator.Do(http.MethodPatch, path+"/two.example", `{"primary": false}`), 422)
}

func (s *labsStory) joining(t *testing.T) {
	claims := s.signIn("social", "lee").Claims
	mustBe(t, "the tenant", claims.Tenant, "acme")
	s.lee = claims.Subject

	s.AsOperator().Must(http.MethodPatch, "/tenants/hooli", `{"join_on_sign_in": false}`)
	enrol(s.social, "hal@one.example", true)
	s.Refused(s.stopOf("social", "hal"), admission.CauseJoiningClosed)
}

func (s *labsStory) recheck(t *testing.T) {
	s.signIn("acme-sso", "ana")
	hook := newPostbox(t)
	made := s.acmeAdmin.Must(http.MethodPost, "/tenants/acme/webhooks", `{"url": "`+hook.url+`", "events": ["domain.update"]}`)
	lapsedAfter := func(wait time.Duration) bool {
		s.Advance(wait)
		if err := s.Maintain(t.Context()); err != nil {
			t.Fatal(err)
		}
		domain := bodyAs[domains.Domain](t, s.acmeAdmin.Must(http.MethodGet, acmeLabs, "").Body)
		mustBe(t, "verified", domain.Verified, true)
		return domain.Lapsed
	}
	mustBe(t, "lapsed with its record", lapsedAfter(time.Hour), false)
	s.dns.Set(s.acmeRecord.Name)
	mustBe(t, "lapsed before it is due", lapsedAfter(time.Minute), false)
	s.dns.Fail(true)
	mustBe(t, "lapsed while DNS fails", lapsedAfter(time.Hour), false)
	s.dns.Fail(false)
	mustBe(t, "lapsed without its record", lapsedAfter(time.Hour), true)
	mustBe(t, "the mail has the record", strings.Contains(s.mail.For("ana@acme.example").Text, s.acmeRecord.Value), true)
	mustBe(t, "the webhook tells of it", strings.Contains(hook.next(t).body, `"new_values":{"lapsed":true}`), true)

	mustBe(t, "lapsed still", lapsedAfter(time.Hour), true)
	mustBe(t, "warnings", len(listedAs[struct{}](t, s.acmeAdmin, "/tenants/acme/webhooks/"+made.Field("id")+"/deliveries")), 1)
	s.dns.Set(s.acmeRecord.Name, s.acmeRecord.Value, s.globexRecord.Value)
	mustBe(t, "lapsed with its record back", lapsedAfter(time.Hour), false)
}

func (s *labsStory) passingOn(t *testing.T) {
	s.acmeAdmin.Must(http.MethodDelete, acmeLabs, "")
	s.globexAdmin.Must(http.MethodPost, globexLabs+"/verify", "")

	// The invitation is for whoever has the address at Globex, and Acme's Lee has not seen it.
	invitation := inviteTo(s.globexAdmin, "globex", "lee@labs.example")
	old := s.signIn("social", "lee")
	mustBe(t, "the old user opens Globex", s.opensTenant(old.browser, "globex"), false)
	answersWith(t, s.globexAdmin.Do(http.MethodGet, "/tenants/globex/members/"+s.lee, ""), 404)
	s.globexAdmin.Must(http.MethodDelete, invitation, "")

	enrol(s.globex, "lee@labs.example", true)
	s.Refused(s.stopOf("globex-sso", "lee"), mapping.CauseDomainChangedHands)
	operator := s.AsOperator()
	answersWith(t, operator.Do(http.MethodPost, "/tenants/globex/members", `{"email": "lee@labs.example"}`), 409)
	held := "/held-identities/" + string(listedAs[members.HeldIdentity](t, operator, "/held-identities")[0].ID)
	mustBe(t, "Globex's holds", len(listedAs[struct{}](t, s.globexAdmin, "/tenants/globex/held-identities")), 0)
	answersWith(t, s.globexAdmin.Do(http.MethodPost, "/tenants/globex"+held+"/relink", ""), 404)
	answersWith(t, s.globexAdmin.Do(http.MethodPost, held+"/relink", ""), 403)
	operator.Must(http.MethodPost, held+"/split", "")
	mustBe(t, "the new owner is the old user", s.signIn("globex-sso", "lee").Claims.Subject == s.lee, false)
	// Acme enrolled the account at Lee's first entry, and that rests on no domain.
	old = s.signIn("social", "lee")
	mustBe(t, "the old subject's user and tenant", old.Claims.Subject+" "+old.Claims.Tenant, s.lee+" acme")
	mustBe(t, "the old subject opens Globex", s.opensTenant(old.browser, "globex"), false)
}
