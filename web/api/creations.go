package api

import (
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/usher-sso/usher/tenancy/creations"
)

func (r *router) creationRoutes() {
	r.tag = "Members"
	query(r, member+"/creations", "List the tokens, links, invitations, applications and webhooks that a member made", creations.List)
	route(r, huma.Operation{Method: http.MethodPost, Path: member + "/creations/end", Summary: "End some of what a member made, and optionally remove the member"},
		creations.End, fromBody[creations.CreationsToEnd], withETag[creations.EndedCreations])
}
