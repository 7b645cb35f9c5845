package entra

import (
	"context"
	"errors"
	"net/http"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/remote"
)

type memberOfPage struct {
	Value []struct {
		Type string `json:"@odata.type"`
		ID   string `json:"id"`
	} `json:"value"`
	Next string `json:"@odata.nextLink"`
}

// graphGroups lists the groups that did not fit into the token. It asks the
// configured Graph, never the endpoint that the token names.
func (p *provider) graphGroups(ctx context.Context, accessToken string) ([]string, error) {
	graph := p.settings.graphURL()
	if graph == "" {
		return nil, fault.Refuse(providers.CauseMisconfigured, "There are too many groups for the token, and Usher does not know this cloud's Microsoft Graph.").
			WithFix("Set graph_url.")
	}
	api := remote.API{HTTP: p.env.HTTP, What: "Microsoft Graph", Token: accessToken}
	var groups []string
	err := remote.Pages(ctx, api, graph+"/v1.0/me/transitiveMemberOf?$select=id&$top=999", func(page memberOfPage, _ http.Header) (string, error) {
		if page.Value == nil {
			return "", remote.Unreadable(api.What, "a list of memberships")
		}
		for _, object := range page.Value {
			// Directory roles and administrative units are listed too.
			if object.Type == "#microsoft.graph.group" {
				groups = append(groups, object.ID)
			}
		}
		return page.Next, nil
	})
	if refusal, ok := errors.AsType[*fault.Refusal](err); ok && refusal.Cause == providers.CauseMisconfigured {
		refusal.Fix = "Grant the application the delegated permission User.Read, or map app roles instead of groups."
	}
	return groups, err
}
