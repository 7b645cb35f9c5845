package remote

import (
	"context"

	"github.com/usher-sso/usher/providers/internal/claims"
)

// Claims reads one JSON object. With a bad status it returns that status too.
func (a API) Claims(ctx context.Context, address string) (claims.Set, int, error) {
	response, err := a.Get(ctx, address)
	if err != nil {
		return claims.Set{}, response.Status, err
	}
	set, err := claims.Parse(response.Body)
	if err != nil {
		return claims.Set{}, response.Status, Unreadable(a.What, "a JSON object")
	}
	return set, response.Status, nil
}
