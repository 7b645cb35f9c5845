package entra_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/usher-sso/usher/providers"
	ft "github.com/usher-sso/usher/providers/internal/flowtest"
	"github.com/usher-sso/usher/test/fakeidp"
)

func inManyGroups(t *testing.T, keys ft.Keys) (*ft.Flow, []string) {
	flow, groups := connect(t, keys), ft.Numbered("g-%d", 250)
	flow.Fake.Change("o-1", func(p *fakeidp.Person) { p.Groups = groups })
	flow.Attempt.Claims = []string{providers.GroupsClaim}
	return flow, groups
}

func TestOverageIsPagedThroughGraph(t *testing.T) {
	flow, groups := inManyGroups(t, ft.Keys{"offline_access": true})
	flow.Fake.Alter(func(b *fakeidp.Behavior) { b.Throttle = 1 })
	identity := flow.SignIn("o-1")
	ft.Equal(t, "the groups", identity.Groups, groups)
	ft.Equal(t, "the trace's groups", flow.Trace.Claims["groups"], groups)
	ft.Equal(t, "unknown claims", len(identity.Unknown), 0)
	ft.Equal(t, "requests for three pages and a 429", flow.Fake.Requests(fakeidp.Groups), 4)

	flow.Fake.Change("o-1", func(p *fakeidp.Person) { p.Groups = groups[1:] })
	identity, err := flow.Recheck(identity.Session)
	ft.Check(t, err)
	ft.Equal(t, "the groups at a recheck", identity.Groups, groups[1:])
}

func TestHasgroupsIsAMarkerToo(t *testing.T) {
	flow := connect(t, nil)
	flow.Attempt.Claims = []string{providers.GroupsClaim}
	flow.EditIDToken(fakeidp.Claims{"groups": nil, "hasgroups": true})
	ft.Equal(t, "the groups", flow.SignIn("o-1").Groups, []string{"g-1"})
}

func TestGraphIsAskedOnlyForRulesAndOnlyOnOverage(t *testing.T) {
	flow, _ := inManyGroups(t, nil)
	flow.Attempt.Claims = []string{"roles"}
	ft.Unknown(t, flow.SignIn("o-1"), "groups")
	ft.Equal(t, "scope", flow.Fake.LastRequest(fakeidp.Authorize).Get("scope"), "openid profile email")

	flow.Attempt.Claims = []string{providers.GroupsClaim}
	flow.Fake.Change("o-1", func(p *fakeidp.Person) { p.Groups = nil })
	ft.Equal(t, "unknown claims", len(flow.SignIn("o-1").Unknown), 0)
	ft.Equal(t, "Graph requests", flow.Fake.Requests(fakeidp.Groups), 0)
}

func TestGraphFailingMakesGroupsUnknown(t *testing.T) {
	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the token went to another host") }))
	defer elsewhere.Close()
	throttling := func(retryAfter string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", retryAfter)
			w.WriteHeader(http.StatusTooManyRequests)
		}
	}
	const onePage = `{"value":[{"@odata.type":"#microsoft.graph.group","id":"g-0"}],"@odata.nextLink":"`
	for name, test := range map[string]struct {
		handler  http.HandlerFunc
		mention  string
		requests int
	}{
		"down":                {ft.Answering(http.StatusServiceUnavailable, fakeidp.FailureBody), "503", 1},
		"forbidden":           {ft.Answering(http.StatusForbidden, fakeidp.FailureBody), "User.Read", 1},
		"always throttling":   {throttling("0.001"), "429", 4},
		"no Retry-After":      {throttling(""), "429", 4},
		"throttling for long": {throttling("120"), "429", 1},
		"no list":             {ft.Answering(http.StatusOK, `{}`), "not a list", 1},
		"link to elsewhere":   {ft.Answering(http.StatusOK, onePage+elsewhere.URL+`"}`), "another host", 1},
		"redirect":            {http.RedirectHandler(elsewhere.URL, http.StatusFound).ServeHTTP, "302", 1},
		"endless": {func(w http.ResponseWriter, r *http.Request) {
			ft.Answering(http.StatusOK, onePage+"http://"+r.Host+r.URL.Path+`"}`)(w, r)
		}, "more than 200 pages", 200},
	} {
		t.Run(name, func(t *testing.T) {
			flow, _ := inManyGroups(t, nil)
			flow.Fake.Intercept(fakeidp.Groups, test.handler)
			identity := flow.SignIn("o-1")
			ft.Unknown(t, identity, "groups", test.mention)
			ft.Equal(t, "the groups", identity.Groups, nil)
			ft.Equal(t, "requests", flow.Fake.Requests(fakeidp.Groups), test.requests)
		})
	}
}

func TestUnknownCloudHasNoDefaultGraph(t *testing.T) {
	flow, _ := inManyGroups(t, ft.Keys{"graph_url": ""})
	ft.Unknown(t, flow.SignIn("o-1"), "groups", "graph_url")
}

func TestThrottlingIsNotWaitedOutPastTheDeadline(t *testing.T) {
	flow, _ := inManyGroups(t, nil)
	flow.Fake.Intercept(fakeidp.Groups, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "7.5")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	memo, answer, err := flow.Visit("o-1")
	ft.Check(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 7*time.Second)
	defer cancel()
	identity, err := flow.Provider.Finish(ctx, flow.Attempt, memo, answer, nil)
	ft.Check(t, err)
	ft.Check(t, ctx.Err())
	ft.Unknown(t, identity, "groups", "429")
}
