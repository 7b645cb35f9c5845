package openid

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/internal/claims"
	"github.com/usher-sso/usher/providers/internal/codeflow"
)

// Token is a JWT whose signature holds.
type Token struct {
	claims.Set
	// KeyIssuer is the issuer to which the signing key is tied, if any.
	KeyIssuer string
	raw       string
}

// tokenKind is how one kind of token is read.
type tokenKind struct {
	name      string
	allowance *refetchAllowance
	// verify is go-oidc's check of the token's form and signature.
	verify func(context.Context, *oidc.IDTokenVerifier, string) error
}

func verifyJWT(ctx context.Context, verifier *oidc.IDTokenVerifier, raw string) error {
	_, err := verifier.Verify(ctx, raw)
	return err
}

// open checks a token's form and signature. Issuer, audience and times are left
// to the caller, who can allow for vendors and clocks and say what is wrong.
func (p *Provider) open(ctx context.Context, metadata *Metadata, kind tokenKind, raw string) (Token, error) {
	keys := &keySet{provider: p, metadata: metadata, allowance: kind.allowance}
	if _, err := keys.parse(raw); err != nil {
		return Token{}, err
	}
	err := kind.verify(ctx, oidc.NewVerifier(metadata.Issuer, keys, &oidc.Config{
		SupportedSigningAlgs: metadata.Algorithms,
		SkipIssuerCheck:      true, SkipClientIDCheck: true, SkipExpiryCheck: true,
	}), raw)
	if keys.failure != nil {
		return Token{}, keys.failure
	}
	set, unparsed := claims.Parse(keys.payload)
	if err != nil || unparsed != nil {
		return Token{}, fault.Refuse(providers.CauseMalformed, "The %s lacks a standard claim, or has one of the wrong type or that does not belong.", kind.name).
			WithFix("Check for rules at the provider that rewrite standard claims such as sub, aud or exp.")
	}
	return Token{Set: set, KeyIssuer: keys.keyIssuer, raw: raw}, nil
}

// verifyIDToken follows OpenID Connect Core 3.1.3.7, up to the nonce.
func (p *Provider) verifyIDToken(ctx context.Context, metadata *Metadata, raw string, trace *providers.Trace) (Token, error) {
	const name = "ID token"
	if raw == "" {
		return Token{}, fault.Refuse(providers.CauseMalformed, "The token endpoint sent no ID token.").
			WithFix("Allow the openid scope for this client. A provider without OpenID Connect needs type oauth2.")
	}
	token, err := p.open(ctx, metadata, tokenKind{name, p.signInRefetches, verifyJWT}, raw)
	if err != nil {
		return Token{}, err
	}
	trace.Arrived(claims.Sources{token.Set}.Flatten())
	return token, cmp.Or(
		p.checkIssuer(name, metadata, token),
		p.checkAudience(name, token),
		p.checkParty(name, token, len(token.List("aud")) > 1),
		p.checkTimes(name, token),
		claims.CheckSubject("sub", token.Text("sub")),
	)
}

// VerifyAccessToken reads an access token that is a JWT, issued to this client
// for the person in the ID token. Its audience is an API's, and is not checked.
func (p *Provider) VerifyAccessToken(ctx context.Context, evidence *Evidence) (Token, error) {
	const name = "access token"
	token, err := p.open(ctx, evidence.Metadata, tokenKind{name, p.signInRefetches, verifyJWT}, evidence.AccessToken)
	if err != nil {
		return Token{}, err
	}
	return token, cmp.Or(
		p.checkIssuer(name, evidence.Metadata, token),
		p.checkParty(name, token, true),
		p.checkTimes(name, token),
		checkSameSubject("The "+name, token.Text("sub"), evidence.IDToken.Text("sub")),
	)
}

func (p *Provider) checkIssuer(name string, metadata *Metadata, token Token) error {
	if got := token.Text("iss"); !p.config.MatchIssuer(metadata.Issuer, got) {
		return fault.Refuse(providers.CauseWrongIssuer, "The %s's issuer is %q, expected %q.", name, codeflow.Shorten(got), metadata.Issuer).
			WithFix("Make the provider use one issuer, in its discovery document and in its tokens.")
	}
	return nil
}

const clientIDFix = "Check that client_id is the id of Usher's registration at this provider."

func (p *Provider) checkAudience(name string, token Token) error {
	if audience := token.List("aud"); !slices.Contains(audience, p.config.ClientID) {
		return fault.Refuse(providers.CauseWrongAudience, "The %s's audience is %q, expected %q.",
			name, codeflow.Shorten(strings.Join(audience, ", ")), p.config.ClientID).WithFix(clientIDFix)
	}
	return nil
}

func (p *Provider) checkParty(name string, token Token, required bool) error {
	if party := token.Text("azp"); (required || token.Has("azp")) && party != p.config.ClientID {
		return fault.Refuse(providers.CauseWrongAudience, "The %s's authorized party (azp) is %q, expected %q.",
			name, codeflow.Shorten(party), p.config.ClientID).WithFix(clientIDFix)
	}
	return nil
}

func checkSameSubject(what, got, expected string) error {
	if got != expected {
		return fault.Refuse(CauseWrongSubject, "%s has the subject %q, expected %q.", what, codeflow.Shorten(got), expected).
			WithFix("The provider must give a person the same subject everywhere. Check for rules there that rewrite it.")
	}
	return nil
}

func (p *Provider) checkTimes(name string, token Token) error {
	now, skew := p.env.Now(), p.config.ClockSkew
	issued, expires, starts := token.Time("iat"), token.Time("exp"), token.Time("nbf")
	if issued.IsZero() || expires.IsZero() {
		return fault.Refuse(providers.CauseMalformed, "The %s does not say when it was issued (iat) and when it expires (exp).", name)
	}
	if issued.After(starts) {
		starts = issued
	}
	var refusal *fault.Refusal
	switch {
	case now.After(expires.Add(skew)):
		refusal = fault.Refuse(providers.CauseExpired, "The %s expired %s ago", name, inWords(now.Sub(expires)))
	case now.Before(starts.Add(-skew)):
		refusal = fault.Refuse(providers.CauseNotYetValid, "The %s is not valid for another %s", name, inWords(starts.Sub(now)))
	default:
		return nil
	}
	// A token is made moments before it arrives, so its iat shows the provider's clock.
	switch offset := issued.Sub(now); {
	case offset > skew:
		refusal.Detail += "; the provider's clock is " + inWords(offset) + " ahead"
	case offset < -skew:
		refusal.Detail += "; the provider's clock is " + inWords(offset.Abs()) + " behind"
	}
	refusal.Detail += "."
	return refusal.WithFix("Set both clocks by NTP, or raise clock_skew, which is %s.", inWords(skew))
}

func inWords(d time.Duration) string {
	unit, name := time.Second, "second"
	switch {
	case d >= 48*time.Hour:
		unit, name = 24*time.Hour, "day"
	case d >= 2*time.Hour:
		unit, name = time.Hour, "hour"
	case d >= time.Minute:
		unit, name = time.Minute, "minute"
	}
	count := int64(d.Round(unit) / unit)
	if count != 1 {
		name += "s"
	}
	return fmt.Sprintf("%d %s", count, name)
}
