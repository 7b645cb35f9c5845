package signin

import (
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy/credentials"
)

// Step is what the browser gets next: a Leave, or one of the pages below.
type Step interface{ step() }

// Leave sends the browser elsewhere.
type Leave providers.Handoff

func (Leave) step() {}

// Page is what every page of a sign-in has.
type Page struct {
	// Handle goes back to Resume with the page's answer.
	Handle string
	// Application is empty on the way to the person's account.
	Application string
	// Elevating says that a signed-in person is proving themselves anew.
	Elevating bool
	// Passkey is the JSON for navigator.credentials.get, on a page that takes one.
	Passkey string
}

// AskAddress asks for the person's address, beside buttons for connections.
type AskAddress struct {
	Page
	// Tenant is the name of the one that was asked for, if any.
	Tenant    string
	Typed     string
	Problem   *i18n.Text
	Buttons   []Button
	CanSignUp bool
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
	Scopes []*i18n.Text
	// UserCode is set when it is a device that asks.
	UserCode string
}

// AskCode asks for the code that was mailed to an address.
type AskCode struct {
	Page
	// Connection is set if the code links an account there, and Tenant if it is for the first entry into that one.
	Email, Connection, Tenant string
	Typed                     string
	Problem                   *i18n.Text
}

// AskPassword asks for an address or username, and its password.
type AskPassword struct {
	Page
	Typed   string
	Problem *i18n.Text
	Buttons []Button
	// NoSSO says that the address has no connection; WasReset, that the password has just been.
	NoSSO, WasReset     bool
	CanReset, CanSignUp bool
	// CanClaim offers a link to a member who has never signed in, where there is no sign-up.
	CanClaim bool
}

// AskFactor asks for a second factor.
type AskFactor struct {
	Page
	HasAuthenticator, HasPasskey bool
	// CanSetUp offers a new authenticator app in place of those, and CanAskAdmins an access request.
	CanSetUp, CanAskAdmins bool
	Problem                *i18n.Text
}

// SetUpFactor has the person add the authenticator app that a tenant requires.
type SetUpFactor struct {
	Page
	credentials.Enrolment
	Tenant  string
	Problem *i18n.Problem
}

// RecoveryCodes shows them, once.
type RecoveryCodes struct {
	Page
	Codes []string
}

// AskForLink asks where to mail a link: for signing up, or for a Reset.
type AskForLink struct {
	Page
	Reset, NoMail bool
	// Claim says that sign-up is off, so only a member who has never signed in gets one.
	Claim   bool
	Typed   string
	Problem *i18n.Text
}

// LinkSent answers AskForLink, whether or not a link goes out.
type LinkSent struct {
	Page
	Reset, Claim bool
	Typed        string
}

// ChoosePassword is what such a link opens.
type ChoosePassword struct {
	Token, Email          string
	Reset                 bool
	GivenName, FamilyName string
	MinLength             int
	Problem               *i18n.Problem
}

// Welcome offers tenants to join, or to make one.
type Welcome struct {
	Page
	Email              string
	Offers             []Offer
	CanCreate, CanSkip bool
	Typed              string
	Problem            *i18n.Problem
}

// Offer is one tenant in Welcome.
type Offer struct {
	ID      store.ID
	Name    string
	Invited bool
}

// Invitation offers to accept one.
type Invitation struct{ Token, Tenant, Email string }

// NotEnrolled says that the method which the person has used does not open a tenant yet, and what they can do.
type NotEnrolled struct {
	Page
	Tenant, Email string
	Method        *i18n.Text
	Reference     store.ID
	// These are the member's methods that do open it. CanConfirm says that one of them can enrol the new one.
	Buttons                             []Button
	HasPassword, HasPasskey, CanConfirm bool
	CanMailCode                         bool
}

// AdminsAsked follows an access request.
type AdminsAsked struct {
	Page
	Tenant string
	ByMail bool
}

// OpenSignInLink is the page of an admin's sign-in link.
type OpenSignInLink struct{ Token, Tenant, Email string }

// ChooseMethod offers the methods that such a link can enrol.
type ChooseMethod struct {
	Page
	Email                       string
	Buttons                     []Button
	HasPassword, CanSetPassword bool
	MinLength                   int
	Problem                     *i18n.Problem
}

// Enrolled ends the sign-in of such a link.
type Enrolled struct{ Tenant string }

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
	// Message takes the place of the usual advice for Cause. A provider's is shown as it came.
	Message   *i18n.Text
	Reference store.ID
}

func (Page) step()             {}
func (DeviceAnswered) step()   {}
func (ChoosePassword) step()   {}
func (Invitation) step()       {}
func (OpenSignInLink) step()   {}
func (Enrolled) step()         {}
func (Joined) step()           {}
func (InvitationLeft) step()   {}
func (OperatorSignedIn) step() {}
