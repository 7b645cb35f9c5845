package me

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/applications"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/members"
)

// At names the application that is asked about.
type At struct {
	Application string `query:"application" maxLength:"200" doc:"A client id. The caller's own unless given."`
}

// Question asks about one permission, or about one of the application's resources.
type Question struct {
	At
	Permission string `query:"permission" maxLength:"100" example:"view-users"`
	Resource   string `query:"resource" maxLength:"100"`
}

// Decision answers a Question.
type Decision struct {
	Allowed bool     `json:"allowed"`
	Reasons []string `json:"reasons" nullable:"false"`
}

// Menu is the part of an application's menu that someone may see.
type Menu struct {
	Items []store.MenuItem `json:"items" nullable:"false"`
}

// The operations: about the caller, or about the member whom the first Ref names.
var (
	Check       = desk.Read(desk.Anyone, check)
	GetMenu     = desk.Read(desk.Anyone, menu)
	CheckMember = desk.Read(desk.Holds(tenancy.ViewUsers), check)
	MemberMenu  = desk.Read(desk.Holds(tenancy.ViewUsers), menu)
)

// subject is someone at an application.
type subject struct {
	holdings    tenancy.Holdings
	application store.ID
	catalog     *store.Catalog
	// shutOut says why they may do nothing at all, if so.
	shutOut string
}

func subjectOf(d *desk.Desk, at At) (s subject, err error) {
	s, user := subject{holdings: d.Holdings, application: d.Caller.Application}, d.Caller.User
	if len(d.Refs) > 0 {
		membership, err := desk.Found(members.Find(d))
		if err != nil {
			return s, err
		}
		user = membership.UserID
	}
	if at.Application != "" {
		application, err := applications.Usable(d, at.Application)
		if err != nil {
			return s, err
		}
		s.application = application.ID
	}
	if s.catalog, err = d.Tx.Catalog(s.application); err != nil || user == "" {
		return s, err
	}
	if s.holdings, err = d.Rows.Holdings(user); err == nil {
		s.shutOut, err = whyShutOut(d, user, s.application)
	}
	return s, err
}

func whyShutOut(d *desk.Desk, id, application store.ID) (string, error) {
	user, userErr := desk.Found(d.Tx.User(id))
	membership, membershipErr := desk.Found(d.Rows.Membership(id))
	blocked, err := d.Rows.Blocked(application, id)
	switch err = cmp.Or(err, userErr, membershipErr); {
	case err != nil:
		return "", err
	case d.Tenant.Status != store.Active:
		return fmt.Sprintf("The tenant is %s.", d.Tenant.Status), nil
	case user.Status != store.Active:
		return fmt.Sprintf("The user is %s.", user.Status), nil
	case membership.Status != store.Active:
		return fmt.Sprintf("The membership is %s.", membership.Status), nil
	case blocked:
		return "The user is blocked from the application.", nil
	}
	return "", nil
}

func (s subject) resource(key string) *store.Resource {
	if i := slices.IndexFunc(s.catalog.Resources, func(resource store.Resource) bool { return resource.Key == key }); i >= 0 {
		return &s.catalog.Resources[i]
	}
	return nil
}

func hasAll(held, needed []string) bool {
	return !slices.ContainsFunc(needed, func(permission string) bool { return !slices.Contains(held, permission) })
}

func check(d *desk.Desk, question Question) (Decision, error) {
	s, err := subjectOf(d, question.At)
	if err != nil {
		return Decision{}, err
	}
	needed := []string{question.Permission}
	switch resource := s.resource(question.Resource); {
	case (question.Permission == "") == (question.Resource == ""):
		return Decision{}, fault.Invalidf("permission", "give either this or resource")
	case s.shutOut != "":
		return Decision{Reasons: []string{s.shutOut}}, nil
	case resource != nil:
		needed = resource.Permissions
	case question.Resource != "":
		return Decision{Reasons: []string{fmt.Sprintf("The application has registered no resource %s.", question.Resource)}}, nil
	}
	decision := Decision{Allowed: hasAll(s.holdings.At(s.application).Permissions, needed)}
	for _, permission := range needed {
		decision.Reasons = append(decision.Reasons, s.holdings.Explain(permission, s.application)...)
	}
	if len(needed) == 0 {
		decision.Reasons = []string{"The resource needs no permission."}
	}
	return decision, nil
}

func menu(d *desk.Desk, at At) (Menu, error) {
	s, err := subjectOf(d, at)
	if err != nil || s.shutOut != "" {
		return Menu{Items: []store.MenuItem{}}, err
	}
	return Menu{Items: s.visible(s.catalog.Menu, s.holdings.At(s.application).Permissions)}, nil
}

func (s subject) visible(items []store.MenuItem, held []string) []store.MenuItem {
	shown := []store.MenuItem{}
	for _, item := range items {
		resource, heading := s.resource(item.Resource), len(item.Items) > 0 && item.URL == ""
		item.Items = s.visible(item.Items, held)
		if (resource == nil || hasAll(held, resource.Permissions)) && (!heading || len(item.Items) > 0) {
			shown = append(shown, item)
		}
	}
	return shown
}
