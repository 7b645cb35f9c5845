package api_test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/applications"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/tenancy/roles"
	"github.com/usher-sso/usher/tenancy/settings"
	"github.com/usher-sso/usher/tenancy/tenants"
	"github.com/usher-sso/usher/test/rig/usher"
)

var (
	rolePool       = []string{"helper", "lead", "reader", "org-manager", "app.role", "org-admin", "group-admin", "spare"}
	permissionPool = []string{
		"reports.read", "view-audit-log", "app.use", "delete-users", "assign-permissions", "manage-applications", "manage-child-tenants", "update-org-settings",
	}
)

// game is one history in a parent, its child and a stranger.
type game struct {
	*world
	t      *rapid.T
	ctx    context.Context
	tables usher.Tables
	// operator sets the scene. actors are the parent's members and machines, and the admins of the other two.
	operator desk.Caller
	actors   []desk.Caller
	tenants  []store.ID
	// objects are the references that have been made, by kind and tenant.
	objects map[string][]string
	serial  *int
}

// play runs an operation with its input in JSON.
func play[In, Out any](g *game, m move, operation desk.Operation[In, Out], input string, refs ...string) (Out, error) {
	var in In
	if err := json.Unmarshal([]byte(input), &in); err != nil {
		g.t.Fatalf("%s: %v", input, err)
	}
	out, err := operation.Run(g.ctx, desk.Call{Env: g.Service.Env, Caller: m.actor, Tenant: string(m.tenant), Refs: refs}, in)
	g.t.Logf("%s in %s: %v %s: %v", m.actor.String(), m.tenant, refs, input, err)
	if _, invalid := errors.AsType[*fault.Invalid](err); err != nil && !invalid && fault.KindOf(err) == 0 || err != nil && m.must {
		g.t.Fatal(err)
	}
	return out, err
}

type move struct {
	actor  desk.Caller
	tenant store.ID
	must   bool
}

func (g *game) fresh() string {
	*g.serial++
	return fmt.Sprintf("n%d", *g.serial)
}

func (g *game) pick(values ...string) string { return rapid.SampledFrom(values).Draw(g.t, "value") }

func (g *game) some(pool []string) string {
	encoded, _ := json.Marshal(rapid.SliceOfN(rapid.SampledFrom(pool), 1, 2).Draw(g.t, "names"))
	return string(encoded)
}

func (g *game) object(kind string, m move) string {
	if made := g.objects[kind+string(m.tenant)]; len(made) > 0 {
		return g.pick(made...)
	}
	return "none"
}

func (g *game) keep(kind string, m move, ref string, err error) error {
	if err == nil {
		g.objects[kind+string(m.tenant)] = append(g.objects[kind+string(m.tenant)], ref)
	}
	return err
}

func (g *game) rules() string {
	return fmt.Sprintf(`"role_mappings": [{"group": "all", "role": %q}]`, g.pick(rolePool...))
}

func (g *game) appoint(m move, role string) string {
	member, err := play(g, m, members.Appoint, fmt.Sprintf(`{"email": "%s@people.example", "roles": [%q]}`, g.fresh(), role))
	_ = g.keep("user", m, string(member.ID), err)
	g.actors = append(g.actors, desk.Caller{Actor: tenancy.UserActor(member.ID), Tenant: m.tenant, User: member.ID})
	return string(member.ID)
}

func (g *game) addMachine(m move, roleList string) error {
	machine, err := play(g, m, applications.Create, `{"type": "machine", "scopes": ["usher:api"], "roles": `+roleList+`}`)
	if err == nil {
		g.actors = append(g.actors, desk.Caller{Actor: tenancy.Actor{Kind: tenancy.ActorMachine, Name: machine.ClientID, Application: machine.ID}, Tenant: m.tenant})
	}
	return g.keep("machine", m, machine.ClientID, err)
}

func (g *game) addConnection(m move, status, rules string) error {
	made, err := play(g, m, connections.Create, fmt.Sprintf(`{"slug": %q, "type": "oidc", "status": %q, %s,
		"settings": {"issuer": %q, "client_id": "usher", "client_secret": "s"}}`, g.fresh(), status, rules, g.Env["SOCIAL"]))
	if err == nil {
		g.passTest(made.ID)
	}
	return g.keep("connection", m, made.Slug, err)
}

// passTest records a passed test, so that only the actor's rights stand between a draft and being on.
func (g *game) passTest(connection store.ID) {
	err := g.Store.Write(g.ctx, func(tx *store.DB) error {
		row, err := tx.ConnectionByID(connection)
		if err != nil {
			return err
		}
		trial, err := connections.TrialOf(tx, g.Sealer, row)
		if err != nil {
			return err
		}
		return trial.Record(&tenancy.Editor{Tx: tx, Sealer: g.Sealer, Actor: tenancy.Actor{Name: "test"}}, store.ConnectionTest{Passed: true})
	})
	if err != nil {
		g.t.Fatal(err)
	}
}

func (g *game) addTenant(m move) error {
	tenant, err := play(g, m, tenants.Create, fmt.Sprintf(`{"slug": %q}`, g.fresh()))
	if err == nil {
		g.tenants = append(g.tenants, tenant.ID)
	}
	return err
}

func (g *game) setScene() {
	_ = g.addTenant(move{actor: g.operator, must: true})
	m := move{g.operator, g.tenants[0], true}
	_, _ = g.addTenant(m), g.addTenant(move{actor: g.operator, must: true})
	for _, role := range []string{
		`{"name": "reader", "permissions": ["reports.read"]}`,
		`{"name": "lead", "permissions": ["invite-users", "update-users", "manage-applications"], "child_roles": ["reader", "org-manager"]}`,
		`{"name": "helper", "permissions": ["assign-permissions", "invite-users", "update-users", "view-users", "manage-sso", "manage-applications", "manage-child-tenants"]}`,
	} {
		_, _ = play(g, m, roles.Create, role)
	}
	for _, role := range []string{"helper", "lead", "group-admin", "org-manager"} {
		g.appoint(m, role)
	}
	for range 2 {
		_, _ = play(g, m, members.SetPermission, `{"effect": "deny"}`, g.appoint(m, "org-admin"), "view-audit-log")
		_, _ = play(g, m, members.Change, `{"status": "suspended"}`, g.appoint(m, "reader"))
		g.actors = g.actors[:len(g.actors)-1]
	}
	_, _ = g.addMachine(m, `["reader"]`), g.addMachine(m, `["org-manager"]`)
	_ = g.addConnection(m, "draft", `"role_mappings": []`)
	binding, err := play(g, m, connections.Bind, fmt.Sprintf(`{"connection": "social", "external_id": %q}`, g.fresh()))
	_ = g.keep("binding", m, string(binding.ID), err)
	g.appoint(move{g.operator, g.tenants[1], true}, "group-admin")
	g.appoint(move{g.operator, g.tenants[2], true}, "group-admin")
	if rapid.IntRange(0, 3).Draw(g.t, "lenient") == 3 {
		_, _ = play(g, m, settings.OfOwner.Put, `{"type": "bool", "value": false}`, tenancy.RequirePermissionToGrant.Key)
	}
}

func errorOf[T any](_ T, err error) error { return err }

func (g *game) memberMoves(m move) map[string]func() error {
	user := func() string {
		if m.actor.User != "" && rapid.Bool().Draw(g.t, "themselves") {
			return string(m.actor.User)
		}
		return g.object("user", m)
	}
	return map[string]func() error{
		"assign": func() error { return errorOf(play(g, m, members.AssignRole, `{}`, user(), g.pick(rolePool...))) },
		"unassign": func() error {
			member, held := user(), []string{"spare"}
			for _, row := range g.tables.Query("SELECT r.name FROM member_roles a JOIN roles r ON r.id = a.role_id WHERE CAST(a.user_id AS TEXT) = '" + member + "' ORDER BY 1") {
				held = append(held, row[0])
			}
			return errorOf(play(g, m, members.UnassignRole, `{}`, member, g.pick(held...)))
		},
		"grant or deny": func() error {
			return errorOf(play(g, m, members.SetPermission, `{"effect": "`+g.pick("grant", "deny")+`"}`, user(), g.pick(permissionPool...)))
		},
		"clear": func() error {
			return errorOf(play(g, m, members.ClearPermission, `{}`, user(), g.pick("view-audit-log", "view-audit-log", "reports.read")))
		},
		"status": func() error {
			return errorOf(play(g, m, members.Change, `{"status": "`+g.pick("active", "active", "suspended", "inactive")+`"}`, user()))
		},
		"invite": func() error {
			return errorOf(play(g, m, members.Invite, fmt.Sprintf(`{"email": "%s@people.example", "roles": %s}`, g.fresh(), g.some(rolePool))))
		},
		"make role": func() error {
			return errorOf(play(g, m, roles.Create, fmt.Sprintf(`{"name": %q, "permissions": %s}`, g.pick("spare", "reader", "app.role"), g.some(permissionPool))))
		},
		"change role": func() error {
			return errorOf(play(g, m, roles.Change, `{"permissions": `+g.some(permissionPool)+`}`, g.pick(rolePool...)))
		},
		"child roles": func() error {
			return errorOf(play(g, m, roles.Change, `{"child_roles": `+g.some(rolePool)+`}`, g.pick(rolePool[:3]...)))
		},
		"delete role": func() error { return errorOf(play(g, m, roles.Delete, `{}`, g.pick("spare", "reader", "lead"))) },
	}
}

func (g *game) otherMoves(m move) map[string]func() error {
	return map[string]func() error{
		"make connection": func() error { return g.addConnection(m, g.pick("draft", "active"), g.rules()) },
		"change connection": func() error {
			return errorOf(play(g, m, connections.Change, "{"+g.pick(`"status": "active"`, `"status": "disabled"`, g.rules())+"}", g.object("connection", m)))
		},
		"turn on": func() error { return errorOf(play(g, m, connections.TurnOn, `{}`, g.object("connection", m))) },
		"change binding": func() error {
			return errorOf(play(g, m, connections.ChangeBinding, "{"+g.rules()+"}", g.object("binding", m)))
		},
		"make machine": func() error { return g.addMachine(m, g.some(rolePool)) },
		"change machine": func() error {
			return errorOf(play(g, m, applications.Change, `{"roles": `+g.some(rolePool)+`}`, g.object("machine", m)))
		},
		"new secret": func() error { return errorOf(play(g, m, applications.AddSecret, `{}`, g.object("machine", m))) },
		"manifest": func() error {
			return errorOf(play(g, m, applications.PutManifest, fmt.Sprintf(
				`{"permissions": [{"name": %[1]q, "group": "Security"}], "roles": [{"name": %[2]q, "permissions": [%[3]q]}]}`,
				g.pick("app.use", "app.use", "reports.read"), g.pick("app.role", "app.role", "helper"), g.pick("app.use", "app.use", "delete-users")), g.object("machine", m)))
		},
		"setting": func() error {
			return errorOf(play(g, m, settings.OfOwner.Put, `{"type": "bool", "value": `+g.pick("true", "false")+`}`, tenancy.RequirePermissionToGrant.Key))
		},
		"entitlements": func() error {
			groups := g.pick(`null`, `["SystemAdministration", "Security"]`, `["SystemAdministration", "Reports"]`)
			return errorOf(play(g, m, tenants.Change, `{"entitlements": `+groups+`}`))
		},
		"child tenant": func() error { return g.addTenant(m) },
	}
}

// step makes one move, and returns its kind if it was allowed.
func (g *game) step(before rightsBook) string {
	m := move{actor: g.actors[rapid.IntRange(0, len(g.actors)-1).Draw(g.t, "actor")]}
	if m.tenant = m.actor.Tenant; rapid.IntRange(0, 5).Draw(g.t, "elsewhere") == 5 {
		m.tenant = rapid.SampledFrom(g.tenants).Draw(g.t, "tenant")
	}
	moves := g.memberMoves(m)
	maps.Copy(moves, g.otherMoves(m))
	maps.Copy(moves, g.methodMoves(m, before))
	// By a permutation, since a sample favours the first few.
	kind := rapid.Permutation(slices.Sorted(maps.Keys(moves))).Draw(g.t, "kinds")[len(moves)/2]
	if (kind == "setting" || kind == "entitlements") && rapid.Bool().Draw(g.t, "by the operator") {
		m.actor = g.operator
		moves = g.otherMoves(m)
	}
	if moves[kind]() != nil {
		return ""
	}
	after := g.readRights()
	if m.actor != g.operator {
		if fault := before.unjustified(after, m, kind); fault != "" {
			g.t.Fatalf("%s by %s: %s", kind, m.actor.String(), fault)
		}
	}
	maps.DeleteFunc(before, func(string, []string) bool { return true })
	maps.Copy(before, after)
	return kind
}

// TestNobodyGainsWhatNobodyEntitledGave plays random histories, and after each
// change works out from the tables who has gained what. -rapid.seed and -rapid.checks explore others.
func TestNobodyGainsWhatNobodyEntitledGave(t *testing.T) {
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })
	for name, value := range map[string]string{"rapid.seed": "20300501", "rapid.checks": "16", "rapid.nofailfile": "true", "rapid.shrinktime": "5s"} {
		if !given[name] {
			if err := flag.Set(name, value); err != nil {
				t.Fatal(err)
			}
		}
	}
	t.Parallel()
	w := started(t, "")
	api, tables, ctx := w.AsOperator(), w.Tables(), t.Context()
	api.Must(http.MethodPost, "/permissions", `{"name": "reports.read", "group": "Reports"}`)
	machine := tables.Query("SELECT id FROM applications WHERE tenant_id = '" + string(store.OperatorsID) + "'")[0][0]
	operator := desk.Caller{Actor: tenancy.Actor{Name: "operator", Application: store.ID(machine)}, Tenant: store.OperatorsID}
	if err := w.Jobs.Stop(ctx); err != nil { // nobody reads the mail
		t.Fatal(err)
	}
	allowed, serial := map[string]int{}, 0
	var g *game
	rapid.Check(t, func(t *rapid.T) {
		g = &game{world: w, t: t, ctx: ctx, tables: tables, operator: operator, objects: map[string][]string{}, serial: &serial}
		g.setScene()
		book := g.readRights()
		for range 150 {
			allowed[g.step(book)]++
		}
		g.checkAgainstUsher(book)
	})
	t.Log(allowed)
	kinds := g.memberMoves(move{})
	maps.Copy(kinds, g.otherMoves(move{}))
	maps.Copy(kinds, g.methodMoves(move{}, nil))
	for kind := range kinds {
		if allowed[kind] == 0 && !given["rapid.seed"] && !given["rapid.checks"] {
			t.Errorf("no history got as far as %q", kind)
		}
	}
}

// checkAgainstUsher shows that the book counts what Usher itself puts into tokens.
func (g *game) checkAgainstUsher(book rightsBook) {
	for _, actor := range g.actors {
		if actor.User == "" {
			continue
		}
		member, _ := play(g, move{g.operator, actor.Tenant, true}, members.Get, `{}`, string(actor.User))
		want := slices.DeleteFunc(book.inEffect(actor, actor.Tenant), func(name string) bool { return strings.Contains(name, "@") || name == adminMark })
		if member.Status == store.Active && !slices.Equal(member.Permissions, want) {
			g.t.Fatalf("%s has %v, want %v", actor.String(), member.Permissions, want)
		}
	}
}
