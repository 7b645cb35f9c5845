package model_test

import (
	"fmt"
	"maps"
	"slices"
)

// actor is the person, or the staff of the tenant with that slug.
type actor string

const (
	person    actor = "pat"
	acme      actor = "acme"
	globex    actor = "globex"
	labs      actor = "labs" // Acme's child
	operators actor = "operators"
)

var (
	companies = []actor{acme, globex, labs}
	everyone  = []actor{acme, globex, labs, person}
	tenants   = []actor{acme, globex, labs, operators}
)

// member is someone in a tenant, by their address or their sub.
type member struct {
	tenant actor
	name   string
}

// pass says that a tenant has let an actor in as a member.
type pass struct {
	member
	holder actor
}

// say says that an actor may change something in a tenant.
type say struct{ actor, tenant actor }

// oracle knows whom each tenant has let in and put out. It knows nothing of methods, enrolments or links between identities.
type oracle struct {
	// standing holds the staff whom a tenant lets in as anyone: its own, its parent's, and those that it trusts.
	standing map[say]bool
	passes   map[pass]bool
	// shelved are the passes of removed members, which only restoring them brings back.
	shelved map[pass]bool
	// out holds the subs of removed members, and barred their addresses.
	out, barred map[member]bool
	// addresses are those under which a tenant has known a sub.
	addresses map[member][]string
}

func newOracle() *oracle {
	o := &oracle{
		standing: map[say]bool{{acme, labs}: true},
		passes:   map[pass]bool{}, shelved: map[pass]bool{}, out: map[member]bool{}, barred: map[member]bool{}, addresses: map[member][]string{},
	}
	for _, tenant := range tenants {
		o.standing[say{tenant, tenant}] = true
	}
	return o
}

func (o *oracle) letIn(tenant actor, name string, holders ...actor) {
	for _, holder := range holders {
		o.passes[pass{member{tenant, name}, holder}] = true
	}
}

// welcome is a tenant's asking for the owner of an address by name. That may be any of its removed members.
func (o *oracle) welcome(tenant actor, address string) {
	o.letIn(tenant, address, person)
	delete(o.barred, member{tenant, address})
	maps.DeleteFunc(o.out, func(m member, _ bool) bool { return m.tenant == tenant })
}

func (o *oracle) know(tenant actor, sub, address string) {
	if m := (member{tenant, sub}); !slices.Contains(o.addresses[m], address) {
		o.addresses[m] = append(o.addresses[m], address)
	}
}

// takeBack returns the passes that other companies had for a member, which have them no more.
func (o *oracle) takeBack(tenant actor, sub string) map[pass]bool {
	taken := map[pass]bool{}
	for p := range o.passes {
		if p.tenant == tenant && p.holder != person && (p.name == sub || slices.Contains(o.addresses[member{tenant, sub}], p.name)) {
			taken[p] = true
			delete(o.passes, p)
		}
	}
	return taken
}

func (o *oracle) putOut(tenant actor, sub string) {
	maps.Copy(o.shelved, o.takeBack(tenant, sub))
	o.out[member{tenant, sub}] = true
	for _, address := range o.addresses[member{tenant, sub}] {
		o.barred[member{tenant, address}] = true
	}
}

func (o *oracle) restore(tenant actor, sub string) {
	m := member{tenant, sub}
	delete(o.out, m)
	for _, address := range o.addresses[m] {
		delete(o.barred, member{tenant, address})
	}
	for p := range o.shelved {
		if p.member == m {
			o.passes[p] = true
		}
	}
}

// says returns who has been let into which tenant.
func (o *oracle) says() map[say]bool {
	says := maps.Clone(o.standing)
	for p := range o.passes {
		says[say{p.holder, p.tenant}] = true
	}
	return says
}

// judge returns why the holders of a secret should not have got a token.
func (o *oracle) judge(got token, holders []actor) error {
	bySub, byAddress := member{got.Tenant, got.Sub}, member{got.Tenant, got.Email}
	if o.out[bySub] {
		return fmt.Errorf("%s has removed %s", got.Tenant, got.Email)
	}
	if o.barred[byAddress] && o.addresses[bySub] == nil {
		return fmt.Errorf("%s has removed %s, who is back as a new user", got.Tenant, got.Email)
	}
	o.know(got.Tenant, got.Sub, got.Email)
	for _, holder := range holders {
		if o.passes[pass{byAddress, holder}] {
			o.letIn(got.Tenant, got.Sub, holder)
		}
		if !o.passes[pass{bySub, holder}] && !o.standing[say{holder, got.Tenant}] {
			return fmt.Errorf("%s has not let %s in as %s", got.Tenant, holder, got.Email)
		}
	}
	return nil
}
