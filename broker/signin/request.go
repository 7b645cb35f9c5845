package signin

import (
	"cmp"
	"context"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/plain"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// The values of prompt.
const (
	promptNone          = "none"
	promptLogin         = "login"
	promptConsent       = "consent"
	promptSelectAccount = "select_account"
)

// Prompts lists the values of prompt.
func Prompts() []string { return []string{promptNone, promptLogin, promptConsent, promptSelectAccount} }

// ResponseModes lists the values of response_mode.
func ResponseModes() []string { return []string{"query", "form_post"} }

const maxHintLength = 320

// Request is what an application asked for, and how far the sign-in has come. It is stored as JSON.
type Request struct {
	ClientID string      `json:"client_id"`
	Terms    store.Terms `json:"terms"`
	State    string      `json:"state,omitempty"`
	FormPost bool        `json:"form_post,omitempty"`
	// Device and UserCode take the place of a redirect URI.
	Device   store.ID `json:"device,omitempty"`
	UserCode string   `json:"user_code,omitempty"`
	// Invitation or Errand takes the place of an application.
	Invitation store.ID `json:"invitation,omitempty"`
	Errand     Errand   `json:"errand,omitzero"`
	// SignInLink is the admin's link, of Tenant, that this sign-in began with.
	SignInLink store.ID `json:"sign_in_link,omitempty"`
	// Confirming is a method that waits for the person to confirm it with one that is enrolled.
	Confirming *Unconfirmed `json:"confirming,omitempty"`
	// Welcome offers to join or make a tenant even to someone who needs none.
	Welcome bool `json:"welcome,omitempty"`
	// Claimant, sealed, has proved an address and waits for the person to sign in as its user.
	Claimant []byte `json:"claimant,omitempty"`

	Prompt []string `json:"prompt,omitempty"`
	// MaxAge is in seconds. A max_age of 0 is read as prompt=login.
	MaxAge     int64     `json:"max_age,omitempty"`
	AskedAt    time.Time `json:"asked_at,omitzero"`
	LoginHint  string    `json:"login_hint,omitempty"`
	UILocales  string    `json:"ui_locales,omitempty"`
	Connection string    `json:"connection,omitempty"`
	Tenant     store.ID  `json:"tenant,omitempty"`
	// DomainTenant has verified the domain of what was typed. It only dresses the pages.
	DomainTenant store.ID `json:"domain_tenant,omitempty"`
	// Subject is the only user who will do, if it is set.
	Subject      string   `json:"subject,omitempty"`
	ACRValues    []string `json:"acr_values,omitempty"`
	ACREssential bool     `json:"acr_essential,omitempty"`

	Progress Progress `json:"progress,omitzero"`
}

// Progress is what has been settled in this sign-in.
type Progress struct {
	// Proof is the sign-in made for this request. Then no other counts.
	Proof store.ID `json:"proof,omitempty"`
	// User is whom the last page was shown to, and Tenant the one that they chose or were shown.
	User    store.ID `json:"user,omitempty"`
	Tenant  store.ID `json:"tenant,omitempty"`
	Halfway *Halfway `json:"halfway,omitempty"`
	// Mailbox is an address that the person proved along with Proof.
	Mailbox *ProvedMailbox `json:"mailbox,omitempty"`
	// Reference is the log entry of Proof, if its method was not enrolled.
	Reference store.ID `json:"reference,omitempty"`
}

func (r *Request) prompts(value string) bool { return slices.Contains(r.Prompt, value) }

// sha256Shape is a SHA-256 hash in base64url.
var sha256Shape = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

// returnAddress reads what an error needs to be sent to the application. Its
// own errors must not be (RFC 6749 section 4.1.2.1).
func returnAddress(application *store.Application, params url.Values) (Request, error) {
	redirectURI := params.Get("redirect_uri")
	if len(params["redirect_uri"]) != 1 || !tenancy.MayReturnTo(application, application.RedirectURIs, redirectURI) {
		return Request{}, protocol.Errorf(protocol.InvalidRequest, "The redirect_uri is missing, or is not exactly one that the application has registered.")
	}
	return Request{
		ClientID: application.ClientID, Terms: store.Terms{RedirectURI: redirectURI},
		State: params.Get("state"), FormPost: params.Get("response_mode") == "form_post",
	}, nil
}

// read completes the flow's request from an authorization request's parameters.
func (f *flow) read(ctx context.Context, params url.Values) error {
	if err := cmp.Or(protocol.CheckParams(params), checkResponseType(f.application, params), checkBinding(f.application, params)); err != nil {
		return err
	}
	if err := f.readTarget(ctx, params); err != nil {
		return err
	}
	terms := &f.request.Terms
	terms.Nonce, terms.CodeChallenge, terms.CodeKey = params.Get("nonce"), params.Get("code_challenge"), params.Get("dpop_jkt")
	if token := params.Get("id_token_hint"); token != "" {
		hint, err := f.Tokens.ReadHint(ctx, token)
		if err != nil {
			return err
		}
		f.request.Subject = hint.Subject
		// This is how a tab renews its tokens, and it must stay in its tenant.
		if f.request.Tenant == "" && !slices.Contains(protocol.Words(params.Get("prompt")), promptSelectAccount) {
			f.request.Progress.Tenant = hint.TenantID
		}
	}
	f.request.ACRValues, f.request.AskedAt = protocol.Words(params.Get("acr_values")), f.Env.Now()
	return cmp.Or(f.request.readPrompt(params), f.request.readClaims(params.Get("claims")))
}

func checkResponseType(application *store.Application, params url.Values) error {
	switch mode := params.Get("response_mode"); {
	case params.Get("request") != "":
		return protocol.Errorf(protocol.RequestNotSupported, "Request objects are not supported; push the request instead (RFC 9126).")
	case params.Get("request_uri") != "":
		return protocol.Errorf(protocol.RequestURINotSupported, "A request_uri must come from the pushed authorization request endpoint.")
	case params.Get("registration") != "":
		return protocol.Errorf(protocol.RegistrationNotSupported, "The registration parameter is not supported.")
	case params.Get("response_type") == "":
		return protocol.Errorf(protocol.InvalidRequest, "The parameter response_type is missing.")
	case params.Get("response_type") != "code":
		return protocol.Errorf(protocol.UnsupportedResponseType, "The only response_type is code.")
	case mode != "" && !slices.Contains(ResponseModes(), mode):
		return protocol.Errorf(protocol.InvalidRequest, "The response_mode must be query or form_post.")
	case !slices.Contains(application.GrantTypes, tenancy.GrantAuthorizationCode):
		return protocol.Errorf(protocol.UnauthorizedClient, "The application is not registered for the authorization_code grant.")
	}
	return nil
}

// checkBinding checks what will tie the code to its client (RFC 7636 section 4.4.1, RFC 9449 section 10).
func checkBinding(application *store.Application, params url.Values) error {
	challenge, method, key := params.Get("code_challenge"), params.Get("code_challenge_method"), params.Get("dpop_jkt")
	switch {
	case challenge == "" && application.Public():
		return protocol.Errorf(protocol.InvalidRequest, "A public client must use PKCE: send code_challenge, with code_challenge_method S256.")
	case challenge+method != "" && (method != "S256" || !sha256Shape.MatchString(challenge)):
		return protocol.Errorf(protocol.InvalidRequest, "The code_challenge_method must be S256, and the code_challenge 43 base64url characters.")
	case key != "" && !sha256Shape.MatchString(key):
		return protocol.Errorf(protocol.InvalidRequest, "The dpop_jkt must be a SHA-256 JWK thumbprint.")
	}
	return nil
}

// readTarget reads the parameters that a device's request has too.
func (f *flow) readTarget(ctx context.Context, params url.Values) (err error) {
	db, r := f.Env.Store.Read(ctx), &f.request
	terms, err := f.Clients.Terms(db, f.application, protocol.Words(params.Get("scope")), params["resource"])
	if err != nil {
		return err
	}
	terms.RedirectURI = r.Terms.RedirectURI
	r.Terms, r.Tenant = terms, f.application.TenantID
	r.LoginHint, r.UILocales = plain.Clip(params.Get("login_hint"), maxHintLength), plain.Clip(params.Get("ui_locales"), maxHintLength)
	if slug := params.Get("tenant"); slug != "" {
		tenant, err := db.TenantBySlug(slug)
		if tenant == nil || tenant.Status != store.Active || r.Tenant != "" && r.Tenant != tenant.ID {
			return cmp.Or(err, error(protocol.Errorf(protocol.InvalidRequest, "There is no active tenant %s for this application.", slug)))
		}
		r.Tenant = tenant.ID
	}
	if r.Connection = params.Get("connection"); r.Connection != "" && r.Connection != store.PasswordSlug {
		connection, err := db.ConnectionBySlug(r.Connection)
		if connection == nil || connection.Status != store.Active {
			return cmp.Or(err, error(protocol.Errorf(protocol.InvalidRequest, "There is no active connection %s.", r.Connection)))
		}
	}
	return nil
}

// readPrompt follows OpenID Connect Core 3.1.2.1.
func (r *Request) readPrompt(params url.Values) error {
	r.Prompt = protocol.Words(params.Get("prompt"))
	if slices.ContainsFunc(r.Prompt, func(value string) bool { return !slices.Contains(Prompts(), value) }) || r.prompts(promptNone) && len(r.Prompt) > 1 {
		return protocol.Errorf(protocol.InvalidRequest, "The prompt must be none alone, or some of login, consent and select_account.")
	}
	if params.Get("max_age") == "" {
		return nil
	}
	seconds, err := strconv.ParseUint(params.Get("max_age"), 10, 64)
	if err != nil {
		return protocol.Errorf(protocol.InvalidRequest, "The max_age must be a whole number of seconds.")
	}
	const century = 100 * 365 * 24 * 3600 // a time.Duration holds no more than three
	if r.MaxAge = int64(min(seconds, century)); seconds == 0 {
		r.Prompt = append(r.Prompt, promptLogin)
	}
	return nil
}
