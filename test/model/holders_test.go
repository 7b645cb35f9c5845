package model_test

import (
	"net/http"
	"slices"
	"strings"

	"github.com/usher-sso/usher/test/rig/usher"
)

// This file has what the holder of a secret does on Usher's pages. Only the person reads the person's mail.

// accept has the person open an invitation, and sign in with one of their secrets.
func (w *world) accept() actor {
	if len(w.invitations) == 0 || len(w.secretsOf(person)) == 0 {
		return ""
	}
	i, s := w.invitations[0], pick(w, w.secretsOf(person))
	w.invitations = w.invitations[1:]
	browser := w.Browser(s.subject)
	page := browser.Open(i.link)
	if page.Status != http.StatusOK {
		w.tell("the invitation of %s to %s is closed", i.address, i.tenant)
		return person
	}
	page = answer(browser, page.Submit("", ""), s)
	w.tell("pat accepts the invitation of %s to %s with %s -> %d", i.address, i.tenant, s, page.Status)
	if !i.void {
		isTheirs := slices.ContainsFunc(s.tokens, func(t token) bool { return t.Email == i.address }) && s.address == i.address
		w.enter(i.tenant, i.address, s, isTheirs, page)
	}
	return person
}

// takeLink has an admin send a link to a member who cannot get in, with which the person enrols a secret or makes a password.
func (w *world) takeLink() actor {
	tenant, m, found := w.someMember(func(tenant actor, m membership) bool {
		return isActive(tenant, m) && !slices.ContainsFunc(w.secretsOf(person), func(s *secret) bool { return s.opens[tenant] })
	})
	if !found || w.closed[m.Sub] {
		return ""
	}
	link := w.mailed(m.Address, `http\S+token=\S+`, func() { w.ask(tenant, http.MethodPost, pathOf(tenant, "members", m.Sub, "sign-in-link"), "") })
	if link == "" {
		w.t.Fatalf("%s cannot send %s a link", tenant, m.Address)
	}
	w.oracle.letIn(tenant, m.Sub, person)
	browser, held := w.Browser(""), w.secretsOf(person)
	page := browser.Open(link).Submit("", "")
	if offers(page, "password") && (len(held) == 0 || w.dice.IntN(2) == 0) {
		s := w.keep(w.newPassword(m.Address, person))
		page = page.Fill("action", "set-password", "password", s.password)
		w.tell("pat chooses a password by the link: %s -> %d", s, page.Status)
		w.enter(tenant, m.Sub, s, true, page)
	} else if len(held) > 0 {
		s := pick(w, held)
		page = answer(browser, page, s)
		w.tell("pat takes the link with %s -> %d", s, page.Status)
		w.enter(tenant, m.Sub, s, slices.ContainsFunc(s.tokens, func(t token) bool { return t.Sub == m.Sub }), page)
	}
	return person
}

// enter follows the person's choice of a secret for a tenant, which lets in all who hold it.
// One that was known to be that member's must then open the tenant, unless that requires its own SSO.
func (w *world) enter(tenant actor, name string, s *secret, isTheirs bool, page *usher.Page) {
	if page.Status == http.StatusOK {
		w.oracle.letIn(tenant, name, s.holders...)
	}
	stillWorks := s.opens != nil || s.password != ""
	if w.try(s); isTheirs && stillWorks && !w.requiresSSO[tenant] && !s.opens[tenant] && !w.isOut(tenant) {
		w.t.Fatalf("%s does not open %s after %s", s, tenant, page)
	}
}

func (w *world) isOut(tenant actor) bool {
	return slices.ContainsFunc(w.memberships(tenant), func(m membership) bool { return w.oracle.out[member{tenant, m.Sub}] })
}

// confirm signs in to a tenant with one secret and, if it is not enrolled, goes on with another.
func (w *world) confirm() actor {
	first, tenant := pick(w, w.secrets), pick(w, tenants)
	by := pick(w, first.holders)
	second := pick(w, w.secretsOf(by))
	if first.opens[tenant] || !second.opens[tenant] {
		return ""
	}
	browser, page := w.signIn(first, tenant)
	page = answer(browser, page, second)
	w.tell("%s confirms %s at %s with %s -> %d", by, first, tenant, second, page.Status)
	if by == person && page.Params().Has("code") {
		w.oracle.letIn(tenant, w.check(second, w.app.Post("/oauth/token", w.app.CodeForm(page), nil)).Sub, first.holders...)
	}
	return by
}

// account has one of some actors open a page of the account. It returns nobody if that shows no form with the field.
func (w *world) account(among []actor, path, field string) (actor, *secret, *usher.Browser, *usher.Page) {
	holders := slices.DeleteFunc(slices.Clone(among), func(a actor) bool { return len(w.secretsOf(a)) == 0 })
	if len(holders) == 0 {
		return "", nil, nil, nil
	}
	by := pick(w, holders)
	s := pick(w, w.secretsOf(by))
	browser, _ := w.signIn(s, "")
	page := browser.Open(w.URL("/account" + path))
	if !strings.HasPrefix(page.URL.Path, "/account") || !offers(page, field) {
		return "", s, browser, page
	}
	w.tell("%s opens %s with %s", by, path, s)
	return by, s, browser, page
}

func (w *world) setPassword() actor {
	by, s, _, page := w.account(everyone, "/password", "password")
	if by == "" {
		return ""
	}
	made := w.newPassword(s.address, by)
	if page.Fill("password", made.password).URL.Query().Has("saved") {
		w.tell("new password: %s", w.keep(made))
	}
	return by
}

// link adds a private Google account, which only the one who links it holds.
func (w *world) link() actor {
	id := w.tables.Query("SELECT id FROM connections WHERE slug = 'google'")[0][0]
	by, _, browser, page := w.account(everyone, "/link?id="+id, "token")
	if by == "" {
		return ""
	}
	browser.Person = w.newAccount("pat.private"+string(by)+"@gmail.com", google, by).subject
	w.tell("%s links it -> %d", by, page.Fill().Status)
	return by
}

// addAddress adds one whose mail the holder reads.
func (w *world) addAddress() actor {
	by, _, _, page := w.account(everyone, "/add-email", "email")
	if by == "" {
		return ""
	}
	address := "pat.new@" + string(by) + ".example"
	if by == person {
		address = pick(w, homes)
	}
	owner := w.owners[domainOf(address)]
	if code := w.mailed(address, `\b\d{8}\b`, func() { page = page.Fill("email", address) }); code != "" {
		w.tell("%s adds %s -> %d", by, address, page.Fill("code", code).Status)
		if owner != "" {
			w.oracle.letIn(owner, address, person)
		}
	}
	return by
}

// destroy has a company delete the account, or remove its password.
func (w *world) destroy() actor {
	by, s, _, page := w.account(companies, pick(w, []string{"/delete", "/remove-password"}), "token")
	if by == "" {
		return ""
	}
	page = page.Post(page.Forms()[0], "confirm", s.address)
	w.tell("and confirms -> %d", page.Status)
	if strings.Contains(page.Text(), "Your account is deleted") {
		for _, t := range s.tokens {
			w.closed[t.Sub] = true
		}
	}
	return by
}
