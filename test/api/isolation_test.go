package api_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/apiwalk"
	"github.com/usher-sso/usher/test/rig/nameserver"
	"github.com/usher-sso/usher/test/rig/usher"
)

// walk calls every operation that the served OpenAPI document lists.
type walk struct {
	*world
	*apiwalk.Fixtures
	operations []apiwalk.Operation
	// made has the parameters that refused calls use, by tenant and path.
	made map[string][]apiwalk.Param
}

func inTenant(operation apiwalk.Operation) bool {
	return strings.HasPrefix(operation.Path, "/tenants/{tenant}")
}

func aboutCaller(operation apiwalk.Operation) bool {
	return strings.HasPrefix(operation.Path+"/", "/me/")
}

func (w *walk) params(operation apiwalk.Operation, tenant string) []apiwalk.Param {
	template := "/" + operation.Path[1:max(1, strings.LastIndex(operation.Path, "}")+1)]
	if _, made := w.made[tenant+template]; !made {
		w.made[tenant+template] = w.Make(template, tenant)
	}
	return slices.Clone(w.made[tenant+template])
}

func (w *walk) call(caller *usher.API, operation apiwalk.Operation, params []apiwalk.Param) usher.Response {
	return caller.Do(operation.Method, apiwalk.Path(operation.Path, params)+"?"+operation.Query, w.Body(operation))
}

func (w *walk) refuses(t *testing.T, who string, status int, caller *usher.API, operation apiwalk.Operation, params []apiwalk.Param) string {
	t.Helper()
	got := w.call(caller, operation, params)
	if got.Status != status || got.Header.Get("Content-Type") != "application/problem+json" {
		t.Errorf("%s with %v answered %s with %d %s, want %d", operation, params, who, got.Status, got.Body, status)
	}
	return strings.TrimSpace(got.Body)
}

func TestEveryOperationRefusesThoseItIsNotFor(t *testing.T) {
	t.Parallel()
	w := &walk{world: newWorld(t), made: map[string][]apiwalk.Param{}}
	w.Start(base + "dns: {resolver: \"" + nameserver.Start(t).Address + "\"}\n")
	w.Fixtures = &apiwalk.Fixtures{
		T: t, Usher: w.world.Usher, Operator: w.AsOperator(), App: w.app, Loopback: w.Env["SOCIAL"],
		Providers: map[string]*fakeidp.Provider{"acme": w.acme, "globex": w.globex},
	}
	w.operations = apiwalk.Operations(t, w.world.Usher)
	ana, ben, gus := w.signIn("acme-sso", "ana"), w.signIn("acme-sso", "ben"), w.signIn("globex-sso", "gus")
	w.Operator.Must(http.MethodPut, "/tenants/acme/members/"+ana.Claims.Subject+"/roles/group-admin", "")
	w.Operator.Must(http.MethodPut, "/tenants/globex/members/"+gus.Claims.Subject+"/roles/group-admin", "")
	strangers := map[string]*usher.API{"no token": w.API(""), "an ID token": w.API(ana.ID)}
	unscoped, lesserOperator := w.signIn("acme-sso", "ana", "scope", "openid"), w.AsMachine("operators", "group-admin")
	for _, operation := range w.operations {
		w.params(operation, "acme")
		w.params(operation, "globex")
	}

	tables := w.Tables()
	before := tables.Dump()
	for _, operation := range w.operations {
		own := w.params(operation, "acme")
		for who, stranger := range strangers {
			w.refuses(t, who, http.StatusUnauthorized, stranger, operation, own)
		}
		w.refuses(t, "a token without usher:api", http.StatusForbidden, unscoped.API, operation, own)
		switch {
		case inTenant(operation):
			w.refuses(t, "a plain member", http.StatusForbidden, ben.API, operation, own)
			w.keepsTenantsApart(t, ana.API, gus.API, operation)
		case !aboutCaller(operation):
			w.refuses(t, "a tenant's admin", http.StatusForbidden, ana.API, operation, own)
			w.refuses(t, "an admin among the operators who is no operator", http.StatusForbidden, lesserOperator, operation, own)
		}
	}
	if after := tables.Dump(); !slices.Equal(before, after) {
		t.Errorf("refused calls changed %d rows into %d, of which these are new: %v", len(before), len(after),
			slices.DeleteFunc(after, func(row string) bool { return slices.Contains(before, row) }))
	}
	w.servesTheRightCaller(t, ana.API)
}

func (w *walk) keepsTenantsApart(t *testing.T, admin, otherAdmin *usher.API, operation apiwalk.Operation) {
	t.Helper()
	own, foreign, nowhere := w.params(operation, "acme"), w.params(operation, "globex"), w.params(operation, "acme")
	nowhere[0].Value = "no-such-tenant"
	missing := w.refuses(t, "a missing tenant", http.StatusNotFound, otherAdmin, operation, nowhere)
	if got := w.refuses(t, "another tenant's admin", http.StatusNotFound, otherAdmin, operation, own); got != missing {
		t.Errorf("%s tells another tenant, %s, from a missing one, %s", operation, got, missing)
	}
	for i := 1; i < len(own); i++ {
		if own[i].Name == "key" && operation.Method == http.MethodPut {
			continue // this makes the tenant's own setting of that name
		}
		// One id is another tenant's, and then all from there on.
		for _, mixed := range [][]apiwalk.Param{slices.Concat(own[:i], foreign[i:i+1], own[i+1:]), slices.Concat(own[:i], foreign[i:])} {
			if got := w.refuses(t, "another tenant's id", http.StatusNotFound, admin, operation, mixed); got != missing {
				t.Errorf("%s tells another tenant's {%s} from a missing one: %s", operation, own[i].Name, got)
			}
		}
	}
}

// servesTheRightCaller shows that the refusals were for the caller, and not for the path or the body.
func (w *walk) servesTheRightCaller(t *testing.T, admin *usher.API) {
	t.Helper()
	var operatorsOnly []string
	for _, operation := range w.operations {
		params, caller := w.params(operation, "acme"), admin
		if operation.Method != http.MethodGet {
			params = w.Make(operation.Path, "acme")
		}
		if !inTenant(operation) && !aboutCaller(operation) {
			caller = w.Operator
		}
		got := w.call(caller, operation, params)
		if got.Status == http.StatusForbidden && inTenant(operation) {
			operatorsOnly, got = append(operatorsOnly, operation.String()), w.call(w.Operator, operation, params)
		}
		if got.Status/100 != 2 && got.Status != http.StatusConflict {
			t.Errorf("%s answered the right caller with %d %s", operation, got.Status, got.Body)
		}
	}
	want := []string{"DELETE /tenants/{tenant}", "POST /tenants/{tenant}/bindings", "POST /tenants/{tenant}/members"}
	if !slices.Equal(operatorsOnly, want) {
		t.Errorf("the tenant's own admin was refused %q, want %q", operatorsOnly, want)
	}
}
