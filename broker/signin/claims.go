package signin

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/broker/tokens"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/admission"
)

// ACRValues lists the values of acr.
func ACRValues() []string { return []string{protocol.ACROneFactor, protocol.ACRTwoFactors} }

// claimRequest is OpenID Connect Core 5.5.1.
type claimRequest struct {
	Essential bool              `json:"essential"`
	Value     json.RawMessage   `json:"value"`
	Values    []json.RawMessage `json:"values"`
}

func (c claimRequest) texts() []string {
	var texts []string
	for _, value := range append(c.Values, c.Value) {
		var text string
		if json.Unmarshal(value, &text) == nil && text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// readClaims reads the claims parameter. Claims that Usher does not have are ignored.
func (r *Request) readClaims(text string) error {
	if text == "" {
		return nil
	}
	var asked struct {
		IDToken  map[string]claimRequest `json:"id_token"`
		Userinfo map[string]claimRequest `json:"userinfo"`
	}
	if json.Unmarshal([]byte(text), &asked) != nil {
		return protocol.Errorf(protocol.InvalidRequest, "The claims parameter is not JSON as OpenID Connect Core 5.5 describes it.")
	}
	r.Terms.IDTokenClaims, r.Terms.UserinfoClaims = knownClaims(asked.IDToken), knownClaims(asked.Userinfo)
	for _, subject := range asked.IDToken["sub"].texts() {
		if r.Subject != "" && r.Subject != subject {
			return protocol.Errorf(protocol.InvalidRequest, "The request names more than one sub.")
		}
		r.Subject = subject
	}
	if acr, ok := asked.IDToken["acr"]; ok {
		if values := acr.texts(); len(values) > 0 {
			r.ACRValues, r.ACREssential = values, acr.Essential
		} else if len(r.ACRValues) == 0 {
			r.ACRValues = []string{protocol.ACRTwoFactors, protocol.ACROneFactor}
		}
	}
	return nil
}

func knownClaims(asked map[string]claimRequest) []string {
	known := slices.Concat(slices.Collect(maps.Values(tokens.ClaimsByScope()))...)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(asked)), func(name string) bool { return !slices.Contains(known, name) })
}

// acrOf returns the first value asked for that a sign-in meets, or else the
// highest that it does, and whether that will do.
func (r *Request) acrOf(person *store.Standing) (acr string, enough bool) {
	if len(r.ACRValues) == 0 {
		return "", true
	}
	met := []string{protocol.ACROneFactor}
	if admission.HasTwoFactors(person) {
		met = ACRValues()
	}
	if i := slices.IndexFunc(r.ACRValues, func(value string) bool { return slices.Contains(met, value) }); i >= 0 {
		return r.ACRValues[i], true
	}
	return met[len(met)-1], !r.ACREssential
}

// prefersTwoFactors reports whether the application asks for two factors, and does not name one as enough.
func (r *Request) prefersTwoFactors() bool {
	return slices.Contains(r.ACRValues, protocol.ACRTwoFactors) && !slices.Contains(r.ACRValues, protocol.ACROneFactor)
}
