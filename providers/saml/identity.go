package saml

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/crewjam/saml"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
)

const maxSubjectLength = 255

// identify reads a verified assertion, which has a NameID and an AuthnStatement.
func (p *provider) identify(assertion *saml.Assertion, trace *providers.Trace) (*providers.Identity, error) {
	nameID, statement := assertion.Subject.NameID, assertion.AuthnStatements[0]
	arrived, names := attributesOf(assertion), p.settings.Attributes
	trace.Step("The NameID is %.300q, in the format %.100q.", nameID.Value, cmp.Or(nameID.Format, "unspecified"))

	subject, refusal := p.subject(assertion, arrived)
	if refusal != nil {
		return nil, refusal
	}
	state, err := json.Marshal(sessionState{Issuer: assertion.Issuer.Value, NameID: *nameID, Index: statement.SessionIndex})
	if err != nil {
		return nil, fmt.Errorf("encode the SAML session: %w", err)
	}
	identity := &providers.Identity{
		Subject:    subject,
		Email:      p.email(nameID, arrived, trace),
		GivenName:  arrived.first(names.GivenName, givenNameNames),
		FamilyName: arrived.first(names.FamilyName, familyNameNames),
		Claims:     arrived.withoutSecrets(),
		AuthTime:   statement.AuthnInstant,
		Methods:    methods(statement.AuthnContext),
		Session:    providers.Session{ID: statement.SessionIndex, Subject: nameID.Value, State: state},
	}
	identity.Name = cmp.Or(arrived.first(names.Name, displayNameNames), strings.TrimSpace(identity.GivenName+" "+identity.FamilyName))
	identity.Groups, identity.Unknown = p.groups(arrived, trace)
	if now := p.env.Now(); identity.AuthTime.After(now) {
		identity.AuthTime = now // a fast clock must not keep a sign-in fresh for longer
	}
	return identity, nil
}

// subject never falls back from one source to another, whose values could be someone else's.
func (p *provider) subject(assertion *saml.Assertion, arrived attributes) (string, *fault.Refusal) {
	nameID, attribute := assertion.Subject.NameID, p.settings.Attributes.Subject
	subject := nameID.Value
	switch format := saml.NameIDFormat(strings.TrimSpace(nameID.Format)); {
	case strings.TrimSpace(nameID.Value) == "":
		return "", noNameID("The assertion's NameID is empty.")
	case attribute != "":
		if count := len(arrived[attribute]); count != 1 {
			return "", fault.Refuse(providers.CauseNoSubject, "The subject attribute %q has %d values, expected one.", attribute, count).
				WithFix("Have the provider send it once for everyone, or set attributes.subject to a stable attribute that arrived.")
		}
		subject = arrived[attribute][0]
	case format == saml.TransientNameIDFormat:
		return "", fault.Refuse(CauseTransientSubject, "The NameID is transient, so it would name a new person at each sign-in.").
			WithFix("Have the provider send a persistent NameID, or set attributes.subject to a stable attribute that arrived.")
	case format == saml.PersistentNameIDFormat && nameID.NameQualifier != "" && nameID.NameQualifier != assertion.Issuer.Value:
		// A proxy passes on identifiers that are unique only within their qualifier (saml-core §8.3.7).
		subject = fmt.Sprintf("%q!%s", nameID.NameQualifier, nameID.Value)
	}
	if utf8.RuneCountInString(subject) > maxSubjectLength {
		return "", fault.Refuse(providers.CauseNoSubject, "The subject is over %d characters.", maxSubjectLength).
			WithFix("Set attributes.subject to a shorter stable attribute.")
	}
	return subject, nil
}

// email prefers an address attribute to a sign-in name that only looks like one.
func (p *provider) email(nameID *saml.NameID, arrived attributes, trace *providers.Trace) string {
	configured := p.settings.Attributes.Email
	if email := arrived.first(configured, emailNames); email != "" {
		return email
	}
	if configured != "" {
		trace.Step("The address attribute %q did not arrive.", configured)
		return ""
	}
	signInNames := slices.Clone(arrived[wsClaims+"upn"])
	if len(arrived[entraObjectID]) > 0 {
		// At Entra ID this is the UPN; elsewhere it is a name that people choose.
		signInNames = append(signInNames, arrived[wsClaims+"name"]...)
	}
	if nameID.Format == "" || strings.HasSuffix(nameID.Format, ":unspecified") || strings.HasSuffix(nameID.Format, ":emailAddress") {
		signInNames = append(signInNames, nameID.Value)
	}
	for _, name := range signInNames {
		// An Entra ID guest's UPN is no mailbox.
		if _, err := address.Parse(name); err == nil && !strings.Contains(strings.ToUpper(name), "#EXT#") {
			trace.Step("No address attribute arrived, so the sign-in name %q is taken as the address.", name)
			return strings.TrimSpace(name)
		}
	}
	trace.Step("No address arrived. Have the provider send an attribute named email, or set attributes.email.")
	return ""
}

func (p *provider) groups(arrived attributes, trace *providers.Trace) ([]string, map[string]*fault.Refusal) {
	configured := p.settings.Attributes.Groups
	groups := arrived.read(configured, groupNames)
	// Entra ID lets admins rename the groups claim, so a missing one may be the one that overflowed.
	if _, overflowed := arrived[entraGroupsLink]; overflowed {
		reason := fault.Refuse(providers.CauseGroupsUnknown, "The person is in over 150 groups, so Entra ID sent a link in place of the list.").
			WithFix("In the application's group claim, choose \"Groups assigned to the application\".")
		trace.Step("%s", reason.Detail)
		unknown := map[string]*fault.Refusal{entraGroups: reason}
		if configured == "" || len(groups) == 0 {
			unknown[providers.GroupsClaim], unknown[cmp.Or(configured, entraGroups)] = reason, reason
			return nil, unknown
		}
		return p.splitGroups(groups), unknown
	}
	return p.splitGroups(groups), nil
}

// splitGroups splits only on request, since a distinguished name holds commas.
func (p *provider) splitGroups(values []string) []string {
	if p.settings.GroupDelimiter == "" {
		return distinct(values)
	}
	var groups []string
	for _, value := range values {
		for group := range strings.SplitSeq(value, p.settings.GroupDelimiter) {
			groups = append(groups, strings.TrimSpace(group))
		}
	}
	return distinct(groups)
}

// methods gives RFC 8176 values for the classes that state one.
func methods(context saml.AuthnContext) []string {
	if context.AuthnContextClassRef == nil {
		return nil
	}
	const class = "urn:oasis:names:tc:SAML:2.0:ac:classes:"
	switch strings.TrimSpace(context.AuthnContextClassRef.Value) {
	case class + "Password", class + "PasswordProtectedTransport":
		return []string{"pwd"}
	case class + "TimeSyncToken":
		return []string{"otp"}
	case class + "Smartcard", class + "SmartcardPKI":
		return []string{"sc"}
	case "urn:federation:authentication:windows":
		return []string{"wia"}
	case class + "MobileTwoFactorContract", class + "MobileTwoFactorUnregistered",
		"https://refeds.org/profile/mfa", microsoft + "claims/multipleauthn":
		return []string{"mfa"}
	}
	return nil
}
