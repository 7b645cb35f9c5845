package admin

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/providers/kinds"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/domains"
	"github.com/usher-sso/usher/tenancy/dryrun"
	"github.com/usher-sso/usher/web/page"
)

// The wizard keeps nothing between its pages but the connection's draft, so it can be left and resumed.

// wizardRoutes are under the connections' section, and are all that a set-up link reaches.
func wizardRoutes(r router) {
	for _, prefix := range []string{"/new", "/:connection"} {
		r.get(prefix+"/domain", func(v visit) error { return v.showDomainStep(page.Form{}) })
		r.post(prefix+"/domain", func(v visit) error { return v.afterDomain(v.claimDomain()) })
		r.post(prefix+"/domain/:domain/verify", func(v visit) error { return v.afterDomain(do(v.on(v.call.Refs[len(v.call.Refs)-1]), domains.Verify)) })
	}
	r.get("/new/vendor", func(v visit) error { return v.showVendors(page.Form{}) })
	r.post("/new/vendor", visit.beginSetup)
	r.get("/:connection/resume", visit.resume)
	r.get("/:connection/provider", visit.providerStep)
	r.post("/:connection/provider", visit.saveProvider)
	r.get("/:connection/test", func(v visit) error { return v.showStep("test", page.Form{}) })
	r.post("/:connection/test", visit.beginTest)
	r.get("/:connection/rules", func(v visit) error { return v.editRules(visit.connectionRules) })
	r.post("/:connection/rules", func(v visit) error { return v.editRules(visit.connectionRules) })
	r.get("/:connection/turn-on", func(v visit) error { return v.showTurnOn(page.Form{}) })
	r.post("/:connection/turn-on", visit.turnOn)
}

// wizardPage is what each of its pages has.
type wizardPage struct {
	connections.Setup
	Provider vendor
	Steps    []wizardStep
	// Path is the connection's, ready for a link.
	Path string
	// Item is the page's own.
	Item any
}

type wizardStep struct {
	Label, Path   string
	Current, Done bool
}

// connectionRef is the connection that the path names, or "" before there is one.
func (v visit) connectionRef() string {
	if v.c.Params("connection") == "" {
		return ""
	}
	return v.call.Refs[0]
}

func (v visit) wizard(at string) (w wizardPage, err error) {
	w.Path = v.Pages.Base() + v.root + v.section + "/new"
	if v.connectionRef() != "" {
		if w.Setup, err = get(v, connections.GetSetup); err != nil {
			return w, err
		}
		w.Provider, w.Path = vendorOf(w.Setup), strings.TrimSuffix(w.Path, "new")+string(w.Connection.ID)
	} else if err := connections.BeginSetup.Check(v.c.UserContext(), v.call); err != nil {
		return w, err
	}
	hasDomain, err := v.hasDomain()
	for _, step := range []struct {
		name, label string
		open, done  bool
	}{
		{"domain", "Domain", true, hasDomain},
		{"provider", "Provider", w.Connection.ID != "", w.Complete},
		{"test", "Test", w.Complete, w.Tested},
		{"rules", "Roles", w.Complete, len(w.RoleRules) > 0},
		{"turn-on", "Turn on", w.Complete, w.Connection.Status == store.Active && !w.HasDraft},
	} {
		shown := wizardStep{Label: step.label, Current: step.name == at, Done: step.done}
		if step.open {
			shown.Path = w.Path + "/" + step.name
		}
		if step.name != "domain" || v.pass.Tenant != nil {
			w.Steps = append(w.Steps, shown)
		}
	}
	return w, err
}

func (v visit) hasDomain() (bool, error) {
	list, err := read(v, domains.List, everything())
	return slices.ContainsFunc(list.Items, func(domain domains.Domain) bool { return domain.Verified || domain.CheckedAt != nil }), err
}

func (v visit) showStep(name string, form page.Form) error {
	w, err := v.wizard(name)
	if err != nil {
		return err
	}
	return v.render("wizard-"+name, w, versioned(form, w.Setup))
}

// toStep goes to a step of the connection that the path names.
func (v visit) toStep(name string) error {
	return v.goTo("/" + url.PathEscape(cmp.Or(v.connectionRef(), "new")) + "/" + name)
}

// resume goes to the first step that is not done.
func (v visit) resume() error {
	setup, err := get(v, connections.GetSetup)
	switch {
	case err != nil:
		return err
	case !setup.Complete:
		return v.toStep("provider")
	case !setup.Tested:
		return v.toStep("test")
	}
	return v.toStep("turn-on")
}

func (v visit) showDomainStep(form page.Form) error {
	if v.pass.Tenant == nil {
		return v.goTo("/new/vendor")
	}
	w, wizardErr := v.wizard("domain")
	content, err := v.domainsAt("")
	if err = cmp.Or(wizardErr, err); err != nil {
		return err
	}
	content.Path, content.MayChange = w.Path+"/domain", false
	w.Item = content
	return v.render("wizard-domain", w, form)
}

func (v visit) afterDomain(err error) error {
	if err != nil {
		return v.again(err, v.showDomainStep)
	}
	return v.toStep("domain")
}

func (v visit) showVendors(form page.Form) error {
	w, err := v.wizard("provider")
	if err != nil {
		return err
	}
	w.Item = slices.DeleteFunc(vendors(), func(offered vendor) bool { return offered.sharedOnly && v.pass.Tenant != nil })
	return v.render("wizard-vendor", w, form)
}

func (v visit) beginSetup() error {
	i := slices.IndexFunc(vendors(), func(offered vendor) bool { return offered.Key == v.text("vendor") })
	if i < 0 {
		return fiber.ErrBadRequest
	}
	chosen := vendors()[i]
	name := cmp.Or(kinds.Vendor(chosen.Kind), chosen.Name)
	if strings.HasPrefix(name, "Any ") {
		name = "Single sign-on"
	}
	setup, err := change(v, connections.BeginSetup, connections.NewSetup{Kind: chosen.Kind, Vendor: chosen.Key, Name: name})
	if err != nil {
		return v.again(err, v.showVendors)
	}
	return v.goTo("/" + string(setup.Connection.ID) + "/provider")
}

func (v visit) beginTest() error {
	setup, err := get(v, connections.GetSetup)
	if err != nil {
		return err
	}
	if !setup.Complete {
		return v.toStep("provider")
	}
	back := v.root + v.section + "/" + string(setup.Connection.ID) + "/test"
	return v.step(v.SignIn.Test(v.c.UserContext(), v.browser, setup.Connection.ID, v.call.Caller.Name, back))
}

// showTurnOn has the dry run of a draft's changed rules, since whoever approves them may not have written them.
func (v visit) showTurnOn(form page.Form) error {
	w, err := v.wizard("turn-on")
	if err != nil {
		return err
	}
	if !slices.Equal(w.RoleRules, w.Connection.RoleRules) {
		if w.Item, err = read(v, dryrun.OfConnection, connections.Rules{RoleRules: w.RoleRules}); err != nil {
			return err
		}
	}
	return v.render("wizard-turn-on", w, versioned(form, w.Setup))
}

// turnOn approves exactly what its page showed, or asks an admin to.
func (v visit) turnOn() error {
	if v.params.Has("submit") {
		if err := do(v, connections.Submit); err != nil {
			return v.again(err, v.showTurnOn)
		}
		return v.toStep("turn-on")
	}
	setup, err := change(unchanged(v, connections.GetSetup), connections.TurnOn, desk.None{})
	if err != nil {
		v.params.Del("version") // the page shows the connection as it is now
		return v.again(err, v.showTurnOn)
	}
	// A set-up link has ended with this, so there is no page to send it to.
	return v.render("wizard-done", setup, page.Form{})
}
