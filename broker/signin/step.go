package signin

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
)

// Step is what the browser gets next: a Leave, or one of the pages below.
type Step interface{ step() }

// Leave sends the browser elsewhere.
type Leave providers.Handoff

// Page is what every page of a sign-in has.
type Page struct {
	// Handle goes back to Resume with the page's answer.
	Handle      string
	Application string
}

// AskAddress asks for the person's address, beside buttons for connections.
type AskAddress struct {
	Page
	// Tenant is the name of the one that was asked for, if any.
	Tenant  string
	Typed   string
	Problem string
	Buttons []Button
	// ButtonsOnly says that the address is known, and has several connections.
	ButtonsOnly bool
	// Linking names the connection whose account this sign-in will link, if any.
	Linking string
}

// Button starts a sign-in at a connection.
type Button struct{ Slug, Name, Kind string }

// Picker asks which tenant the person wants.
type Picker struct {
	Page
	Email   string
	Tenants []Choice
}

// Choice is one tenant in the Picker.
type Choice struct {
	Slug, Name string
	Default    bool
}

// Consent asks whether an application may have the person's tokens.
type Consent struct {
	Page
	Email, Tenant string
	// Scopes are as people know them.
	Scopes []string
	// UserCode is set when it is a device that asks.
	UserCode string
}

// AskCode asks for the code that was mailed to an address.
type AskCode struct {
	Page
	Email, Connection string
	Typed, Problem    string
}

// Invitation offers to accept one.
type Invitation struct{ Token, Tenant, Email string }

// Joined ends an invitation's sign-in.
type Joined struct{ Tenant string }

// InvitationLeft ends an invitation's sign-in that the person gave up.
type InvitationLeft struct{ Tenant string }

// OperatorSignedIn ends a sign-in by an operator's link.
type OperatorSignedIn struct{}

// DeviceAnswered ends a device's sign-in.
type DeviceAnswered struct {
	Application string
	Approved    bool
}

// Failure is a sign-in that was refused. Its Handle is empty if it cannot be tried again.
type Failure struct {
	Page
	Cause fault.Cause
	// Message is what the provider had for the person, if anything.
	Message   string
	Reference store.ID
}

func (Leave) step()            {}
func (AskAddress) step()       {}
func (Picker) step()           {}
func (Consent) step()          {}
func (DeviceAnswered) step()   {}
func (AskCode) step()          {}
func (Invitation) step()       {}
func (Joined) step()           {}
func (InvitationLeft) step()   {}
func (OperatorSignedIn) step() {}
func (Failure) step()          {}
