package fakeidp

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const githubAPIPath = "/api/v3"

// NewGitHub imitates GitHub, laid out like an Enterprise Server at
// Config.Issuer. Subjects are digits. A person's Email is their primary one,
// verified if EmailVerified is true, and not public.
func NewGitHub(config Config) *Provider {
	p := newProvider(config)
	g := github{standard{p}}
	p.vendor = g
	p.route(Authorize, "GET", "/login/oauth/authorize", p.authorize)
	p.route(Token, "POST", "/login/oauth/access_token", p.token)
	p.route(Userinfo, "GET", githubAPIPath+"/user", p.forBearer(g.user))
	p.route(Emails, "GET", githubAPIPath+"/user/emails", p.forBearer(g.emails))
	p.route(Groups, "GET", githubAPIPath+"/user/teams", p.forBearer(g.teams))
	p.route(Membership, "GET", githubAPIPath+"/user/memberships/orgs/{organization}", p.forBearer(g.membership))
	return p
}

type github struct{ standard }

func (g github) callbackIssuer() string { return g.url("/login/oauth") }

// writeTokens answers with a form unless JSON is asked for.
func (github) writeTokens(w http.ResponseWriter, r *http.Request, tokens Claims) {
	delete(tokens, "expires_in")
	if r.Header.Get("Accept") == "application/json" {
		writeJSON(w, http.StatusOK, tokens)
		return
	}
	form := url.Values{}
	for name, value := range tokens {
		form.Set(name, fmt.Sprint(value))
	}
	w.Header().Set("Content-Type", "application/x-www-form-urlencoded; charset=utf-8")
	_, _ = io.WriteString(w, form.Encode()) // the client has gone
}

// writeTokenError answers with status 200.
func (g github) writeTokenError(w http.ResponseWriter, r *http.Request, failure *oauthError) {
	codes := map[*oauthError]string{
		unknownClient: "incorrect_client_credentials", wrongSecret: "incorrect_client_credentials",
		wrongRedirect: "redirect_uri_mismatch",
	}
	g.writeTokens(w, r, Claims{"error": cmp.Or(codes[failure], "bad_verification_code"), "error_description": failure.description})
}

func (g github) user(w http.ResponseWriter, _ *http.Request, _ grant, person Person) {
	user := overlay(Claims{
		"id": json.Number(person.Subject), "login": "user-" + person.Subject, "type": "User",
		"name": person.Name, "avatar_url": g.url("/avatars/" + person.Subject),
	}, person.Claims)
	if user["email"] == nil {
		user["email"] = nil // it is sent as null
	}
	writeJSON(w, http.StatusOK, edited(user, g.behaves().Userinfo))
}

func (g github) emails(w http.ResponseWriter, r *http.Request, grant grant, person Person) {
	var emails []Claims
	if person.Email != "" {
		emails = append(emails, Claims{"email": person.Email, "primary": true, "verified": person.EmailVerified == true})
	}
	for _, email := range slices.Sorted(maps.Keys(person.OtherEmails)) {
		emails = append(emails, Claims{"email": email, "primary": false, "verified": person.OtherEmails[email]})
	}
	g.writeList(w, r, grant.hasScope("user:email"), "/user/emails", emails)
}

func (g github) teams(w http.ResponseWriter, r *http.Request, grant grant, person Person) {
	var teams []Claims
	for _, group := range person.Groups {
		organization, slug, _ := strings.Cut(group, ":")
		teams = append(teams, Claims{"slug": slug, "name": strings.ToUpper(slug), "organization": Claims{"login": organization}})
	}
	g.writeList(w, r, grant.hasScope("read:org"), "/user/teams", teams)
}

func (g github) writeList(w http.ResponseWriter, r *http.Request, allowed bool, path string, list []Claims) {
	if !allowed {
		writeJSON(w, http.StatusNotFound, Claims{"message": "Not Found"})
		return
	}
	index, size := number(r, "page", 1, len(list)+1), number(r, "per_page", 30, 100)
	items, more := pageOf(list, (index-1)*size, size)
	var links []string
	link := func(rel string, to int) {
		links = append(links, fmt.Sprintf("<%s?per_page=%d&page=%d>; rel=%q", g.url(githubAPIPath+path), size, to, rel))
	}
	if index > 1 {
		link("prev", index-1)
	}
	if more {
		link("next", index+1)
		link("last", (len(list)+size-1)/size)
	}
	w.Header().Set("Link", strings.Join(links, ", "))
	writeJSON(w, http.StatusOK, items)
}

func (github) membership(w http.ResponseWriter, r *http.Request, grant grant, person Person) {
	asked := func(organization string) bool { return strings.EqualFold(organization, r.PathValue("organization")) }
	switch {
	case !grant.hasScope("read:org"):
		writeJSON(w, http.StatusForbidden, Claims{"message": "You need at least read:org scope."})
	case slices.ContainsFunc(person.Organizations, asked):
		writeJSON(w, http.StatusOK, Claims{"state": "active", "role": "member"})
	case slices.ContainsFunc(person.Invitations, asked):
		writeJSON(w, http.StatusOK, Claims{"state": "pending", "role": "member"})
	default:
		writeJSON(w, http.StatusNotFound, Claims{"message": "Not Found"})
	}
}
