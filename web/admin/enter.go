package admin

import (
	"cmp"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/access"
	"github.com/usher-sso/usher/broker/account"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/sessions"
	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/web/request"
)

// entering finds out as whom a browser works on the tenant that a path names, or signs it in.
func (con *console) entering(at level, section string) func(func(visit) error) fiber.Handler {
	return func(handle func(visit) error) fiber.Handler {
		return func(c *fiber.Ctx) error {
			v := visit{console: con, c: c, browser: con.Cookies.Browser(c), section: section, root: globalPath}
			v.token = con.Cookies.FormToken(v.browser)
			slug := "operators"
			if at == inTenant {
				slug = c.Params("tenant")
				v.call.Tenant, v.root = slug, Path+"/"+slug
			}
			if tenancy.CheckSlug(slug) != nil {
				return fiber.ErrNotFound
			}
			visitor, err := sessions.Visit(con.Store.Read(c.UserContext()), con.SignIn.Gate, v.browser.Session)
			if err != nil {
				return err
			}
			if visitor == nil {
				return v.signIn("")
			}
			missing, err := v.admit(visitor, slug)
			if missing != "" {
				return v.signIn(missing)
			}
			if err == nil {
				err = con.Sessions.KeepAlive(c.UserContext(), visitor.Person)
			}
			return v.serve(handle, err)
		}
	}
}

// admit sets the caller: the visitor as an operator, as a member of the tenant or as one of a tenant above
// it, whichever first may do something. If none may, it returns a tenant of theirs that a new sign-in could open.
func (v *visit) admit(visitor *access.Visitor, slug string) (missing store.ID, refusal error) {
	db, user := v.Store.Read(v.c.UserContext()), visitor.Person.UserID
	tenant, err := db.TenantBySlug(slug)
	if tenant == nil {
		return "", cmp.Or(err, desk.ErrNotFound)
	}
	above, err := db.Ancestors(tenant.ID)
	if err != nil {
		return "", err
	}
	homes := []store.ID{store.OperatorsID, tenant.ID}
	for _, ancestor := range above {
		homes = append(homes, ancestor.ID)
	}
	refusal, v.email = desk.ErrNotFound, visitor.Person.Email.Readable()
	for _, home := range homes {
		v.call.Env = v.Env
		v.call.Caller = desk.Caller{Actor: tenancy.UserActor(user).From(v.browser.Origin), Tenant: home, User: user}
		pass, err := desk.Enter(v.c.UserContext(), v.call)
		switch person := visitor.In(home); {
		case err != nil && fault.KindOf(err) == 0:
			return "", err
		case err == nil && person != nil && person.Entered: // the sign-in pages record a first entry
			v.pass, v.call.Caller.Proof = pass, person.ProofID
			return "", nil
		case err == nil:
			missing = cmp.Or(missing, home)
		case person != nil && home == tenant.ID:
			refusal = err
		}
	}
	return missing, refusal
}

// signIn comes back to the page that was asked for or, after a form, to its section.
func (v visit) signIn(tenant store.ID) error {
	path := v.root + v.section
	if !v.posted() {
		const maxQuery = 500
		issuer, _ := url.Parse(v.Config.URL("")) // the configuration has been checked
		path = strings.TrimPrefix(v.c.Path(), issuer.Path)
		if query := request.RawQuery(v.c); query != "" && len(query) < maxQuery {
			path += "?" + query
		}
	}
	return v.step(v.SignIn.SignInFor(v.c.UserContext(), v.browser, path, tenant))
}

func (v visit) step(step signin.Step, err error) error { return v.Show(v.c, v.browser, step, err) }

// choose sends a visitor to the one console that they have, or else to the list of their tenants.
func (con *console) choose(c *fiber.Ctx) error {
	v := visit{console: con, c: c, browser: con.Cookies.Browser(c)}
	own, err := con.Account.Visit(c.UserContext(), v.browser)
	if errors.Is(err, account.ErrSignedOut) {
		return v.signIn("")
	} else if err != nil {
		return err
	}
	tenants, err := own.Tenants()
	if tenants = slices.DeleteFunc(tenants, func(t account.Tenant) bool { return !t.Manages }); len(tenants) == 1 {
		return request.Redirect(c, con.Config.URL(Path+"/"+tenants[0].Slug))
	}
	return cmp.Or(err, request.Redirect(c, con.Config.URL(protocol.PathAccount+"/organisations")))
}
