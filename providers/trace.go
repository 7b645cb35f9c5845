package providers

import "fmt"

// Trace tells an admin what happened in one sign-in. It holds no token,
// assertion or secret. A nil Trace records nothing.
type Trace struct {
	Steps []string `json:"steps"`
	// Claims are the claims or attributes that arrived.
	Claims map[string][]string `json:"claims,omitempty"`
}

// Step adds one plain sentence.
func (t *Trace) Step(format string, args ...any) {
	if t != nil {
		t.Steps = append(t.Steps, fmt.Sprintf(format, args...))
	}
}

// Arrived records the claims, which a provider does as soon as their
// signature holds, so that a later refusal still shows them.
func (t *Trace) Arrived(claims map[string][]string) {
	if t != nil {
		t.Claims = claims
	}
}
