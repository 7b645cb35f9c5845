package admin

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/connections"
	"github.com/usher-sso/usher/tenancy/desk"
	"github.com/usher-sso/usher/tenancy/health"
	"github.com/usher-sso/usher/tenancy/logs"
	"github.com/usher-sso/usher/tenancy/members"
	"github.com/usher-sso/usher/web/page"
)

func overviewSections() []section {
	return []section{{
		group: groupFirst, label: "Overview", icon: "chart", levels: inTenant | global, allowed: func(desk.Pass) bool { return true },
		routes: func(r router) {
			r.get("", visit.showOverview)
			r.post("/check-health", func(v visit) error {
				if err := do(v, health.CheckNow); err != nil {
					return err
				}
				return v.goTo("")
			})
		},
	}}
}

// overviewPage has nil for each part that the caller may not see.
type overviewPage struct {
	Health *health.Health
	Chart  *chart
	// Waiting are the connections whose set-up is not finished.
	Waiting        []connections.Setup
	MaySSO, HasSSO bool
	Held           int
	Requests       bool
}

func (v visit) showOverview() error {
	var content overviewPage
	var problems [6]error
	if health.Get.Allows(v.pass) {
		content.Health = &health.Health{}
		*content.Health, problems[0] = get(v, health.Get)
	}
	if v.pass.Tenant != nil && logs.Summary.Allows(v.pass) {
		var summary logs.SignInSummary
		summary, problems[1] = get(v, logs.Summary)
		content.Chart = chartOf(summary)
	}
	if content.MaySSO = connections.List.Allows(v.pass); content.MaySSO {
		var bindings desk.List[connections.Binding]
		content.Waiting, problems[2] = get(v, connections.Setups)
		bindings, problems[3] = read(v, connections.Bindings, desk.Query{Limit: 1})
		content.HasSSO = len(bindings.Items) > 0 || slices.ContainsFunc(content.Waiting, func(s connections.Setup) bool { return s.Connection.Status == store.Active })
		content.Waiting = slices.DeleteFunc(content.Waiting, func(s connections.Setup) bool { return s.Connection.Status != store.Draft && !s.HasDraft })
	}
	if members.Held.Allows(v.pass) {
		var held desk.List[members.HeldIdentity]
		held, problems[4] = read(v, members.Held, desk.Query{})
		content.Held = len(held.Items)
	}
	if v.pass.Tenant != nil && members.AccessRequests.Allows(v.pass) {
		var requests desk.List[members.AccessRequest]
		requests, problems[5] = read(v, members.AccessRequests, members.AccessRequestQuery{Status: store.Pending})
		// The list includes expired ones, which wait for nobody.
		content.Requests = slices.ContainsFunc(requests.Items, func(r members.AccessRequest) bool { return r.Status == store.Pending })
	}
	if err := cmp.Or(problems[:]...); err != nil {
		return err
	}
	return v.render("overview", content, page.Form{})
}

// chart is a summary as stacked bars, in hundredths of the highest.
type chart struct {
	Succeeded, Failed, Highest int64
	Days                       []bar
	Causes                     []causeRow
}

type bar struct {
	logs.DayCount
	// Label is the day of the month.
	Label string
	// Top is where the failures begin, and Middle where the successes do, from above.
	Top, Middle float64
}

type causeRow struct {
	logs.CauseCount
	Tops []float64
}

// top leaves any count above zero high enough to see.
func top(count, highest int64) float64 {
	if count == 0 {
		return 100
	}
	return 100 - max(2, math.Round(100*float64(count)/float64(highest)))
}

func chartOf(summary logs.SignInSummary) *chart {
	c := &chart{}
	for _, day := range summary.Days {
		c.Succeeded, c.Failed, c.Highest = c.Succeeded+day.Succeeded, c.Failed+day.Failed, max(c.Highest, day.Succeeded+day.Failed)
	}
	for _, day := range summary.Days {
		b := bar{DayCount: day, Label: strings.TrimPrefix(day.Day[len("2006-01-"):], "0"), Top: top(day.Succeeded+day.Failed, c.Highest), Middle: top(day.Succeeded, c.Highest)}
		if day.Failed > 0 {
			b.Middle = max(b.Middle, b.Top+2)
		}
		c.Days = append(c.Days, b)
	}
	for _, cause := range summary.Causes {
		row := causeRow{CauseCount: cause}
		for _, count := range cause.ByDay {
			row.Tops = append(row.Tops, top(count, slices.Max(cause.ByDay)))
		}
		c.Causes = append(c.Causes, row)
	}
	return c
}
