package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/test/rig/usher"
)

// subscriber is a webhook, and the server behind it.
type subscriber struct {
	*postbox
	owner        *usher.API
	path, secret string
}

func subscribe(t *testing.T, owner *usher.API, path, events string, statuses ...int) *subscriber {
	box := newPostbox(t, statuses...)
	made := owner.Must(http.MethodPost, path, `{"url": "`+box.url+`", "events": `+events+`}`)
	return &subscriber{postbox: box, owner: owner, path: path + "/" + made.Field("id"), secret: made.Field("secret")}
}

func signedWith(secret string, post postedRequest) bool {
	verifier, err := standardwebhooks.NewWebhook(secret)
	return err == nil && verifier.Verify([]byte(post.body), post.header) == nil
}

// hears requires that the next post is signed, and tells of an action on an entity.
func (s *subscriber) hears(t *testing.T, action, entity string) postedRequest {
	t.Helper()
	post := s.next(t)
	event := bodyAs[struct {
		Type string
		Data tenancy.Event
	}](t, post.body)
	mustBe(t, "the signature holds", signedWith(s.secret, post), true)
	mustBe(t, "the event", event.Type+" "+string(event.Data.EntityID), action+" "+entity)
	return post
}

// log returns the deliveries, once none is pending.
func (s *subscriber) log(t *testing.T) []store.WebhookDelivery {
	t.Helper()
	deadline, tick := time.Now().Add(time.Minute), time.Tick(20*time.Millisecond)
	for ; time.Now().Before(deadline); <-tick {
		if body := s.owner.Must(http.MethodGet, s.path+"/deliveries", "").Body; !strings.Contains(body, `"status":"pending"`) {
			return bodyAs[struct{ Items []store.WebhookDelivery }](t, body).Items
		}
	}
	t.Fatal("a delivery stays pending")
	return nil
}

func TestWebhooks(t *testing.T) {
	t.Parallel()
	w := started(t, "")
	acme, globex, operator := w.AsMachine("acme", "org-admin"), w.AsMachine("globex", "org-admin"), w.AsOperator()
	own := subscribe(t, acme, "/tenants/acme/webhooks", `["membership.*"]`)
	all := subscribe(t, operator, "/webhooks", `["membership.create"]`)
	flaky := subscribe(t, globex, "/tenants/globex/webhooks", `["membership.create"]`, http.StatusFound)
	answersWith(t, acme.Do(http.MethodPost, "/tenants/acme/webhooks", `{"url": "`+own.url+`", "events": ["*"]}`), 422)
	mustBe(t, "the secret can be read back", strings.Contains(acme.Must(http.MethodGet, own.path, "").Body+acme.Must(http.MethodGet, "/tenants/acme/audit-events", "").Body, "whsec_"), false)

	gus := w.signIn("globex-sso", "gus").Claims.Subject
	all.hears(t, "membership.create", gus)
	ben := w.signIn("acme-sso", "ben").Claims.Subject
	all.hears(t, "membership.create", ben)
	mustBe(t, "another webhook's secret fits", signedWith(all.secret, own.hears(t, "membership.create", ben)), false)

	// The job title is written, and then the transition is refused.
	before := len(own.log(t))
	answersWith(t, acme.Do(http.MethodPatch, "/tenants/acme/members/"+ben, `{"job_title": "Chief", "status": "pending"}`), 409)
	mustBe(t, "deliveries after a failed write", len(own.log(t)), before)
	mustBe(t, "Acme's deliveries", before, 1)

	oldSecret := own.secret
	own.secret = acme.Must(http.MethodPost, own.path+"/secret", "").Field("secret")
	acme.Must(http.MethodPatch, "/tenants/acme/members/"+ben, `{"job_title": "Chief"}`)
	mustBe(t, "the old secret fits", signedWith(oldSecret, own.hears(t, "membership.update", ben)), false)
	acme.Must(http.MethodPatch, own.path, `{"active": false}`)
	acme.Must(http.MethodPatch, "/tenants/acme/members/"+ben, `{"job_title": "Cook"}`)
	mustBe(t, "deliveries once it is off", len(own.log(t)), 2)

	first, retry := flaky.hears(t, "membership.create", gus), flaky.hears(t, "membership.create", gus)
	mustBe(t, "the retry's id", retry.header.Get("webhook-id"), first.header.Get("webhook-id"))
	if log := flaky.log(t); len(log) != 1 || log[0].Status != store.Delivered || len(log[0].Attempts) != 2 || log[0].Attempts[0].Status != http.StatusFound {
		t.Errorf("Globex's delivery log is %+v", log)
	}
}
