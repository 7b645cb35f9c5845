package openid

import (
	"cmp"
	"context"
	"mime"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/remote"
)

const userinfoEndpoint = "the userinfo endpoint"

// Evidence is what one sign-in or recheck has to go on.
type Evidence struct {
	providers.Expectations
	// Organization is Attempt.Organization of the sign-in.
	Organization string
	Metadata     *Metadata
	IDToken      Token
	AccessToken  string
	// Sources begin with the ID token.
	Sources claims.Sources
	// Failures say why Gather could not get a claim that rules read.
	Failures map[string]error
	Trace    *providers.Trace
}

// identify turns a verified ID token, and whatever else it takes, into an identity.
func (p *Provider) identify(ctx context.Context, evidence *Evidence) (*providers.Identity, error) {
	evidence.Sources, evidence.Failures = claims.Sources{evidence.IDToken.Set}, map[string]error{}
	if p.config.Gather != nil {
		p.config.Gather(ctx, p, evidence)
	}
	if err := p.fillFromUserinfo(ctx, evidence); err != nil {
		return nil, err
	}
	evidence.Trace.Arrived(evidence.Sources.Flatten())
	names := p.config.Claims
	identity, err := names.Identify(evidence.Sources, evidence.Claims)
	if err != nil {
		return nil, err
	}
	for claim, failure := range evidence.Failures {
		if !evidence.Sources.Has(names.Source(claim)) {
			claims.MarkUnknown(identity, claim, failure)
		}
	}
	identity.AuthTime, identity.Methods = evidence.IDToken.Time("auth_time"), evidence.IDToken.List("amr")
	if p.config.Complete != nil {
		if err := p.config.Complete(ctx, evidence, identity); err != nil {
			return nil, err
		}
	}
	return identity, nil
}

// fillFromUserinfo asks for what the tokens lack. A failed request makes those
// claims unknown, and is an error only if it leaves open who the person is, or
// whether they are in the organization that was asked for.
func (p *Provider) fillFromUserinfo(ctx context.Context, evidence *Evidence) error {
	names := p.config.Claims
	missing := slices.DeleteFunc(slices.Clone(evidence.Claims), func(claim string) bool {
		return evidence.Sources.Has(names.Source(claim))
	})
	email, verification := names.Address(evidence.Sources)
	if email == "" {
		missing = append(missing, names.EmailClaim())
	}
	lacksSubject := !evidence.Sources.Has(names.SubjectClaim())
	lacksOrganization := names.Organization != "" && evidence.Shared && !evidence.Sources.Has(names.Organization)
	// Okta puts the address in the ID token, and says only in userinfo that it is unverified.
	lacksVerification := verification == providers.Unstated && names.VerifiedClaim() != ""
	if wanted := len(missing) > 0 || lacksSubject || lacksOrganization || lacksVerification; !wanted || !p.hasUserinfo(evidence.Metadata) {
		return nil
	}
	userinfo, err := p.userinfo(ctx, evidence, evidence.IDToken.Text("sub"))
	if err == nil {
		evidence.Sources = append(evidence.Sources, userinfo)
		evidence.Trace.Step("Read userinfo for what the ID token lacks.")
		return nil
	}
	if lacksSubject || lacksOrganization && evidence.Organization != "" || fault.CauseOf(err) == CauseWrongSubject {
		return err
	}
	evidence.Trace.Step("Could not read userinfo (%v)", err)
	for _, claim := range missing {
		evidence.Failures[claim] = err
	}
	return nil
}

func (p *Provider) hasUserinfo(metadata *Metadata) bool {
	return p.config.Userinfo && metadata.UserinfoURL != ""
}

// userinfo returns the claims about subject (OpenID Connect Core 5.3.2).
func (p *Provider) userinfo(ctx context.Context, evidence *Evidence, subject string) (claims.Set, error) {
	response, err := remote.API{HTTP: p.env.HTTP, What: userinfoEndpoint, Token: evidence.AccessToken}.Get(ctx, evidence.Metadata.UserinfoURL)
	if response.Status != 0 && fault.CauseOf(err) == providers.CauseMisconfigured {
		return claims.Set{}, remote.BadStatus(userinfoEndpoint, response.Status).
			WithFix("If the provider puts every claim in the ID token, as ADFS does, set userinfo to false.")
	}
	if err != nil {
		return claims.Set{}, err
	}
	var set claims.Set
	if mediaType, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type")); mediaType == "application/jwt" {
		if set, err = p.openUserinfo(ctx, evidence.Metadata, strings.TrimSpace(string(response.Body))); err != nil {
			return claims.Set{}, err
		}
	} else if set, err = claims.Parse(response.Body); err != nil || !set.Has("sub") {
		return claims.Set{}, remote.Unreadable(userinfoEndpoint, "a JSON object with a subject")
	}
	return set, checkSameSubject("Userinfo", set.Text("sub"), subject)
}

func (p *Provider) openUserinfo(ctx context.Context, metadata *Metadata, raw string) (claims.Set, error) {
	const name = "signed userinfo"
	token, err := p.open(ctx, metadata, tokenKind{name, p.signInRefetches, verifyJWT}, raw)
	if err != nil {
		return claims.Set{}, err
	}
	return token.Set, cmp.Or(p.checkIssuer(name, metadata, token), p.checkAudience(name, token))
}
