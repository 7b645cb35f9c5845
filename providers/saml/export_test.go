package saml

import (
	"context"
	"net/url"

	"github.com/usher-sso/usher/providers"
)

// IdentifyAs reads an unsolicited response that was captured at another
// service, whose entity id and ACS URL no base URL would give.
func IdentifyAs(ctx context.Context, opened providers.Provider, entityID, acsURL string, answer url.Values) (*providers.Identity, error) {
	acs, err := url.Parse(acsURL)
	if err != nil {
		return nil, err
	}
	p := *opened.(*provider)
	p.entityID, p.acsURL = entityID, *acs
	assertion, err := p.accept(ctx, answer, "", nil)
	if err != nil {
		return nil, err
	}
	return p.identify(assertion, nil)
}
