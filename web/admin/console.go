// Package admin serves the console. Like the API it only parses and renders:
// whatever a page shows or changes is an operation of tenancy, which checks the permission.
//
//	/admin/{tenant}/...          one tenant
//	/admin/operators/global/...  the installation, for operators
//	/setup/...                   the wizard alone, for a set-up link
package admin

import (
	"slices"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/web/page"
	"github.com/usher-sso/usher/web/request"
	websignin "github.com/usher-sso/usher/web/signin"
)

const (
	// Path is where the console begins.
	Path       = "/admin"
	globalPath = Path + "/operators/global"
	// MaxBodyBytes holds a provider's metadata, a logo or a list of people, as forms encode them.
	MaxBodyBytes = 4 << 20
)

// level says where a section exists.
type level int

const (
	inTenant level = 1 << iota
	global
)

// The groups of the menu, in its order. The first has no heading.
const (
	groupFirst        = ""
	groupSignIn       = "Sign-in"
	groupPeople       = "People"
	groupDevelopers   = "Developers"
	groupLogs         = "Logs"
	groupOrganisation = "Organisation"
)

// section is one entry of the menu, and the pages under it.
type section struct {
	group, path, label, icon string
	// globalLabel, if set, is its label at the installation.
	globalLabel string
	levels      level
	// allowed says who sees the entry. It is the Allows of the operation that its first page shows.
	allowed func(desk.Pass) bool
	routes  func(router)
}

// sections lists all, each group's in the menu's order.
func sections() []section {
	return slices.Concat(
		overviewSections(), connectionSections(), domainSections(), policySections(), setupLinkSections(), signInSections(),
		allTenantsSections(), allUsersSections(), memberSections(), invitationSections(), roleSections(), permissionSections(), directorySections(), accessRequestSections(), heldSections(),
		generalSections(), brandingSections(), companySections(),
		applicationSections(), scopeSections(), webhookSections(),
		auditSections(), onboardingSections(), settingSections(), keySections(),
	)
}

type console struct {
	websignin.Site
	sections []section
}

// router adds the pages of one section, at one level. A path is under the section's, and its :parameters are the operations' Refs.
type router struct {
	fiber  fiber.Router
	prefix string
	enter  func(handle func(visit) error) fiber.Handler
}

func (r router) get(path string, handle func(visit) error) {
	r.fiber.Add(fiber.MethodGet, r.prefix+path, page.ForPeople, r.enter(handle))
}

func (r router) post(path string, handle func(visit) error) {
	r.fiber.Post(r.prefix+path, page.ForPeople, request.SameOrigin, r.enter(handle))
}

// Routes adds the console to the issuer's router.
func Routes(app fiber.Router, site websignin.Site) {
	con := &console{Site: site, sections: sections()}
	app.Get(Path, page.ForPeople, con.choose)
	con.linkRoutes(app)
	// The installation first, or its path would be read as a page of the operators' tenant.
	for _, at := range []level{global, inTenant} {
		for _, s := range con.sections {
			if s.levels&at != 0 {
				prefix := map[level]string{global: globalPath, inTenant: Path + "/:tenant"}[at]
				s.routes(router{fiber: app, prefix: prefix + s.path, enter: con.entering(at, s.path)})
			}
		}
	}
}
