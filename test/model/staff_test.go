package model_test

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// This file has what a tenant's staff do with its provider, its directory and the API.

// invitation is one in the person's mailbox. It is void if its maker has been removed.
type invitation struct {
	tenant        actor
	address, link string
	void          bool
}

// assert has a company's provider, or its Workspace, claim any address for an account that only its staff hold.
func (w *world) assert() actor {
	address, by := w.someAddress(), pick(w, companies)
	connection := ssoOf(by)
	if owner := w.owners[domainOf(address)]; owner != "" && w.dice.IntN(4) > 0 {
		by, connection = owner, w.connectionFor(address)
	}
	w.try(w.newAccount(address, connection, by))
	return by
}

func (w *world) issueAccount() actor {
	address := w.someAddress()
	owner := w.owners[domainOf(address)]
	if owner == "" && domainOf(address) == roaming {
		return ""
	}
	w.try(w.giveAccount(address, w.connectionFor(address)))
	if owner == "" {
		return person
	}
	return owner
}

// rename changes the address of an account. Only the person can take a Google account to another company.
func (w *world) rename() actor {
	s, address := pick(w, w.secrets), w.someAddress()
	by, owner := s.holders[len(s.holders)-1], w.owners[domainOf(address)]
	if s.password != "" || s.address == address {
		return ""
	}
	if s.connection == google && owner != by {
		if by = person; !s.heldBy(person) || (owner == "" && domainOf(address) == roaming) {
			return ""
		}
		// The account leaves one Workspace for another, whose company makes it theirs.
		s.holders = []actor{person}
	}
	w.tell("%s renames %s to %s", by, s, address)
	s.address = address
	w.publish(s)
	if owner != "" && (owner == by || s.connection == google) {
		w.oracle.letIn(owner, address, person)
	}
	w.try(s)
	return by
}

// somewhereNew picks an address, and one of some tenants in which it is no active member's, if there is one.
func (w *world) somewhereNew(among []actor) (tenant actor, address string) {
	address = w.someAddress()
	for _, i := range w.dice.Perm(len(among)) {
		tenant = among[i]
		if !slices.ContainsFunc(w.memberships(tenant), func(m membership) bool { return m.Address == address && m.Status == "active" }) {
			break
		}
	}
	return tenant, address
}

func (w *world) invite() actor {
	tenant, address := w.somewhereNew(tenants)
	if !w.sendInvitation(w.staff[tenant], invitation{tenant: tenant, address: address}) {
		return ""
	}
	w.oracle.welcome(tenant, address)
	return tenant
}

// inviteAndLeave has an admin invite the person, and then be removed.
func (w *world) inviteAndLeave() actor {
	tenant, address := w.somewhereNew(companies)
	name := fmt.Sprint("admin", len(w.story))
	w.providers[ssoOf(tenant)].Add(fakeidp.Person{Subject: name, Email: name + "@" + string(tenant) + ".example", EmailVerified: true, Groups: []string{"admins"}})
	page := w.Browser(name).Open(w.app.URL("connection", ssoOf(tenant), "tenant", string(tenant), "scope", "openid usher:api"))
	if !page.Params().Has("code") {
		return ""
	}
	admin := w.app.Redeem(page)
	w.sendInvitation(w.API(admin.Access), invitation{tenant: tenant, address: address, void: true})
	w.staff[operators].Must(http.MethodDelete, pathOf(tenant, "members", admin.Claims.Subject), "")
	return tenant
}

func (w *world) sendInvitation(maker *usher.API, i invitation) bool {
	i.link = w.mailed(i.address, `http\S+token=\S+`, func() {
		response := maker.Do(http.MethodPost, pathOf(i.tenant, "invitations"), fmt.Sprintf(`{"email": %q}`, i.address))
		w.tell("%s invites %s (void: %v) -> %d", i.tenant, i.address, i.void, response.Status)
	})
	if i.link != "" {
		w.invitations = append(w.invitations, i)
	}
	return i.link != ""
}

func (w *world) appoint() actor {
	tenant, address := w.somewhereNew(tenants)
	role := "org-user"
	if tenant == operators {
		role = "operator"
	}
	if response, done := w.ask(operators, http.MethodPost, pathOf(tenant, "members"), fmt.Sprintf(`{"email": %q, "roles": [%q]}`, address, role)); done {
		w.oracle.welcome(tenant, address)
		w.oracle.letIn(tenant, response.Field("sub"), person)
	}
	return tenant
}

func (w *world) provision() actor {
	tenant, address := pick(w, companies), w.someAddress()
	response := w.directory[tenant].Do(http.MethodPost, "/Users", fmt.Sprintf(
		`{"schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"], "userName": %q, "emails": [{"value": %[1]q, "primary": true}], "active": true}`, address))
	w.tell("%s provisions %s -> %d", tenant, address, response.Status)
	if response.Status == http.StatusCreated {
		w.oracle.welcome(tenant, address)
	}
	return tenant
}

func (w *world) deprovision() actor {
	tenant := pick(w, companies)
	users, _ := w.directory[tenant].Must(http.MethodGet, "/Users", "").JSON()["Resources"].([]any)
	if len(users) == 0 {
		return ""
	}
	user, _ := users[0].(map[string]any)
	before := w.memberships(tenant)
	w.directory[tenant].Must(http.MethodDelete, fmt.Sprint("/Users/", user["id"]), "")
	w.tell("%s deprovisions %s", tenant, user["userName"])
	for _, m := range before {
		if m.Address == user["userName"] {
			w.putOut(tenant, m)
		}
	}
	return tenant
}

// moveDomain has the roaming domain's owner release it, or a company verify it. A Workspace's accounts end with its domain.
func (w *world) moveDomain() actor {
	owner := w.owners[roaming]
	if owner == "" {
		owner = pick(w, companies)
		w.tell("%s verifies %s", owner, roaming)
		w.verify(owner, roaming)
		return owner
	}
	if _, done := w.ask(owner, http.MethodDelete, pathOf(owner, "domains", roaming), ""); done {
		delete(w.owners, roaming)
		for _, s := range w.secrets {
			if s.connection == google && domainOf(s.address) == roaming {
				w.providers[google].Disable(s.subject)
				s.opens = nil
			}
		}
	}
	return owner
}

func (w *world) bindOrUnbind() actor {
	domain := domainOf(w.someAddress())
	owner := w.owners[domain]
	if owner == "" {
		return ""
	}
	if bindings := list[listed](w, owner, "bindings"); len(bindings) > 0 && w.dice.IntN(2) == 0 {
		w.ask(owner, http.MethodDelete, pathOf(owner, "bindings", bindings[0].ID), "")
		return owner
	}
	w.ask(operators, http.MethodPost, pathOf(owner, "bindings"), fmt.Sprintf(`{"connection": "google", "external_id": %q}`, domain))
	return owner
}

func (w *world) relink() actor {
	for _, tenant := range companies {
		if held := list[listed](w, tenant, "held-identities"); len(held) > 0 {
			w.ask(tenant, http.MethodPost, pathOf(tenant, "held-identities", held[0].ID, "relink"), "")
			return tenant
		}
	}
	return ""
}

func isActive(_ actor, m membership) bool { return m.Status == "active" }

// someMember picks one of the person's memberships that fits.
func (w *world) someMember(fits func(actor, membership) bool) (actor, membership, bool) {
	for _, i := range w.dice.Perm(len(tenants)) {
		fitting := slices.DeleteFunc(w.memberships(tenants[i]), func(m membership) bool { return !fits(tenants[i], m) })
		if len(fitting) > 0 {
			return tenants[i], pick(w, fitting), true
		}
	}
	return "", membership{}, false
}

func (w *world) remove() actor {
	tenant, m, found := w.someMember(isActive)
	if !found {
		return ""
	}
	method, body := http.MethodDelete, ""
	if w.dice.IntN(2) == 0 {
		method, body = http.MethodPatch, `{"status": "suspended"}`
	}
	if _, done := w.ask(tenant, method, pathOf(tenant, "members", m.Sub), body); done {
		w.putOut(tenant, m)
		w.refresh()
	}
	return tenant
}

func (w *world) putOut(tenant actor, m membership) {
	w.oracle.know(tenant, m.Sub, m.Address)
	w.oracle.putOut(tenant, m.Sub)
}

func (w *world) restore() actor {
	tenant, m, found := w.someMember(func(tenant actor, m membership) bool { return !isActive(tenant, m) })
	if !found {
		return ""
	}
	if _, done := w.ask(tenant, http.MethodPatch, pathOf(tenant, "members", m.Sub), `{"status": "active"}`); done {
		w.oracle.restore(tenant, m.Sub)
	}
	return tenant
}

// withdraw takes every method from a member, and so every other company's way in.
func (w *world) withdraw() actor {
	tenant, m, found := w.someMember(isActive)
	if !found {
		return ""
	}
	for _, method := range list[listed](w, tenant, "members", m.Sub, "sign-in-methods") {
		w.ask(tenant, http.MethodDelete, pathOf(tenant, "members", m.Sub, "sign-in-methods", method.ID), "")
	}
	w.oracle.takeBack(tenant, m.Sub)
	w.refresh()
	return tenant
}

func (w *world) changePolicy() actor {
	tenant, other := pick(w, companies), pick(w, companies)
	if other == tenant || w.dice.IntN(3) == 0 {
		on := !w.requiresSSO[tenant]
		if _, done := w.ask(operators, http.MethodPatch, pathOf(tenant), fmt.Sprintf(`{"sso_required": %v}`, on)); done {
			w.requiresSSO[tenant] = on
		}
		return tenant
	}
	trusted := pick(w, []string{"", fmt.Sprintf("%q", other)})
	if _, done := w.ask(tenant, http.MethodPatch, pathOf(tenant), `{"trusted_tenants": [`+trusted+`]}`); done {
		for _, company := range companies {
			w.oracle.standing[say{company, tenant}] = company == tenant || (company == acme && tenant == labs) || (company == other && trusted != "")
		}
		w.refresh()
	}
	return tenant
}
