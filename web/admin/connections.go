package admin

import (
	"cmp"
	"net/url"
	"slices"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/domains"
	"github.com/usher-sso/usher/web/page"
)

const connectionsPath = "/connections"

func connectionSections() []section {
	return []section{{
		group: groupSignIn, path: connectionsPath, label: "Single sign-on", globalLabel: "Shared connections", icon: "key",
		levels: inTenant | global, allowed: connections.List.Allows,
		routes: func(r router) {
			r.get("", func(v visit) error { return v.showConnections(page.Form{}) })
			r.post("/bindings", visit.bind)
			r.post("/bindings/:binding/remove", func(v visit) error { return v.after(do(v, connections.Unbind), "", v.showConnections) })
			r.get("/bindings/:binding/rules", func(v visit) error { return v.editRules(visit.bindingRules) })
			r.post("/bindings/:binding/rules", func(v visit) error { return v.editRules(visit.bindingRules) })
			wizardRoutes(r)
			r.get("/:connection", func(v visit) error { return v.showConnection(page.Form{}) })
			r.post("/:connection", visit.changeConnection)
			r.get("/:connection/current-rules", func(v visit) error { return v.editRules(visit.servingRules) })
			r.post("/:connection/current-rules", func(v visit) error { return v.editRules(visit.servingRules) })
			r.post("/:connection/turn-off", func(v visit) error { return v.afterConnection(v.turnOff()) })
			r.post("/:connection/drop-draft", func(v visit) error { return v.afterConnection(do(v, connections.DropDraft)) })
			r.post("/:connection/delete", func(v visit) error { return v.after(do(v, connections.Delete), "", v.showConnection) })
			r.get("/:connection/move", func(v visit) error { return v.showMove(page.Form{}) })
			r.post("/:connection/move", func(v visit) error { return v.after(v.turnOff(), "", v.showMove) })
		},
	}}
}

type listedConnection struct {
	connections.Setup
	Provider vendor
}

func (v visit) showConnections(form page.Form) error {
	var content struct {
		Connections []listedConnection
		Bindings    []connections.Binding
		Offers      []page.Choice
		MayBind     bool
	}
	setups, err := get(v, connections.Setups)
	for _, setup := range setups {
		content.Connections = append(content.Connections, listedConnection{setup, vendorOf(setup)})
	}
	if err == nil && v.pass.Tenant != nil {
		var bindings desk.List[connections.Binding]
		bindings, err = read(v, connections.Bindings, everything())
		content.Bindings, content.MayBind = bindings.Items, connections.Bind.Allows(v.pass)
	}
	if err == nil && content.MayBind {
		var offers []connections.BindingOffer
		offers, err = get(v, connections.Offers)
		for _, offer := range offers {
			if content.Offers = append(content.Offers, page.Choice{Value: offer.Slug, Label: offer.Name}); offer.Own != "" && form.Values == nil {
				form = page.FormOf("connection", offer.Slug, "external_id", offer.Own)
			}
		}
	}
	if err != nil {
		return err
	}
	return v.render("connections", content, form)
}

func (v visit) bind() error {
	_, err := change(v, connections.Bind, connections.NewBinding{Connection: v.text("connection"), ExternalID: v.text("external_id")})
	return v.after(err, "", v.showConnections)
}

func (v visit) showConnection(form page.Form) error {
	w, err := v.wizard("")
	if err != nil {
		return err
	}
	c := w.Connection
	stored := page.FormOf("name", c.Name, "max_sign_in_age", string(c.MaxSignInAge), "trust_email", tick(c.TrustEmail))
	stored.Values["domains"] = c.Domains
	var item struct {
		Domains []page.Choice
		Others  []connections.Connection
		MayEdit bool
	}
	claims, claimsErr := read(v, domains.List, everything())
	others, err := read(v, connections.List, everything())
	if err = cmp.Or(err, claimsErr); err != nil {
		return err
	}
	for _, claim := range claims.Items {
		if claim.Verified {
			item.Domains = append(item.Domains, choices(claim.Name)...)
		}
	}
	if v.pass.Tenant != nil && c.Status == store.Active && connections.Moves.Allows(v.pass) {
		item.Others = slices.DeleteFunc(others.Items, func(other connections.Connection) bool { return other.ID == c.ID || other.Status != store.Active })
	}
	item.MayEdit = !c.Declared && (c.Status == store.Draft || v.pass.Admin)
	w.Item = item
	return v.render("connection", w, prefilled(form, c, stored))
}

func (v visit) afterConnection(err error) error {
	return v.after(err, "/"+url.PathEscape(v.connectionRef()), v.showConnection)
}

func (v visit) changeConnection() error {
	_, err := patch(unchanged(v, connections.Get), connections.Change, connections.ConnectionFields{
		Name: v.text("name"), Domains: v.params["domains"], TrustEmail: v.ticked("trust_email"), MaxSignInAge: desk.Duration(v.text("max_sign_in_age")),
	}, "name", "domains", "trust_email", "max_sign_in_age")
	return v.afterConnection(err)
}

func (v visit) turnOff() error {
	_, err := patch(v, connections.Change, connections.ConnectionFields{Status: store.Disabled}, "status")
	return err
}

// showMove is a change of provider: both serve, until the old one is turned off.
func (v visit) showMove(form page.Form) error {
	from, err := get(v, connections.Get)
	if err != nil {
		return err
	}
	if v.pass.Tenant == nil || v.text("to") == "" {
		return fiber.ErrNotFound
	}
	to, toErr := get(v.on(v.text("to")), connections.Get)
	move, err := read(v, connections.Moves, connections.MoveQuery{Query: v.query(), To: v.text("to"), Moved: v.ticked("moved")})
	if err = cmp.Or(toErr, err); err != nil {
		return err
	}
	return v.render("move", struct {
		From, To connections.Connection
		store.MoveCount
		List listing[store.Mover]
	}{from, to, move.MoveCount, listingOf(v, move.List)}, form)
}
