package api_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/broker/signin"
	"github.com/usher-sso/usher/test/rig/usher"
)

const saysWrongCode = "That code is wrong"

func TestSecondFactors(t *testing.T) {
	t.Parallel()
	s := newCredentialScenes(t)
	s.scene(t, "a right password alone opens nothing", s.halfway)
	s.scene(t, "but it is recorded, and wrong codes after it are told of", s.warns)
	s.scene(t, "an app's code works once, and one step off", s.appCodes)
	s.scene(t, "guessing codes is limited, and recovery codes work once", s.recovery)
	s.scene(t, "passkeys, alone and after a password", s.passkeys)
	s.scene(t, "a passkey that misbehaves is refused", s.badPasskeys)
	s.scene(t, "removing one of two passkeys ends its sessions alone", s.removesPasskey)
	s.scene(t, "amr and acr, and stepping up", s.stepsUp)
}

func (s *credentialScenes) halfway(t *testing.T) {
	const email = "hal@hooli.example"
	authenticator, browser := s.AddAuthenticator(s.member(t, email)), s.browser()
	page := browser.Open(s.app.URL()).SignInWith(email, usher.Password)
	for _, action := range []string{"next", "allow", "enrol", "skip", "create", "tenant", "factor-code", "factor-passkey"} {
		pageSays(t, page.Post(page.Forms()[0], "action", action), saysFactor)
	}
	mustBe(t, "the browser is signed in", s.opensTenant(browser, "hooli"), false)
	pageSays(t, browser.Open(s.URL("/account/add-authenticator")), "to manage your account")
	pageSays(t, s.browser().Open(page.URL.String()), "This sign-in has expired")

	s.app.Redeem(page.GiveCode(authenticator.Code()))
	pageSays(t, page.GiveCode(authenticator.Code()), "This sign-in has expired")
	page = s.begin().SignInWith(email, usher.Password)
	s.Advance(10 * time.Minute)
	pageSays(t, page.GiveCode(authenticator.Code()), "Enter your password")
}

func (s *credentialScenes) warns(t *testing.T) {
	const email = "wes@hooli.example"
	browser := s.member(t, email)
	authenticator, operator := s.AddAuthenticator(browser), s.AsOperator()
	summary := func() string { return operator.Must(http.MethodGet, "/tenants/hooli/sign-in-summary", "").Body }
	before, page := summary(), s.begin().SignInWith(email, usher.Password)
	mustBe(t, "the cause", s.lastCause(), "second_factor_asked")
	mustBe(t, "the tenant's summary", summary(), before)
	pageSays(t, browser.Open(s.URL("/account/sessions")), "Second factor asked for")

	warningsAfter := func(wrongCodes int) int {
		for range wrongCodes {
			pageSays(t, page.GiveCode("abcdef"), saysWrongCode)
		}
		return s.mailsAbout(t, email, "Security notice for your account") - 1 // the app was added
	}
	mustBe(t, "warnings after two slips", warningsAfter(2), 0)
	s.app.Redeem(page.GiveCode(authenticator.Code()))
	page = s.begin().SignInWith(email, usher.Password)
	mustBe(t, "after a right code and two more", warningsAfter(2), 0)
	mustBe(t, "after three in a row", warningsAfter(1), 1)
	mustBe(t, "after five", warningsAfter(2), 1)
}

func (s *credentialScenes) appCodes(t *testing.T) {
	const email, step = "tot@hooli.example", 30 * time.Second
	browser := s.member(t, email)
	pageSays(t, browser.Open(s.URL("/account/add-authenticator")).Fill("code", "12345"), "That code is not right")
	mustBe(t, "the password opens alone", s.opens(email, usher.Password), true)
	authenticator := s.AddAuthenticator(browser)
	give := func(code string) *usher.Page { return s.begin().SignInWith(email, usher.Password).GiveCode(code) }
	s.Advance(3 * step)
	for _, try := range []struct {
		off   time.Duration
		works bool
	}{{-2 * step, false}, {2 * step, false}, {-step, true}, {0, true}, {step, true}} {
		// To the start of a step, so that the next does not begin meanwhile.
		s.Advance(step - s.Now().Sub(s.Now().Truncate(step)))
		code := authenticator.CodeAt(try.off)
		mustBe(t, "a code that is off by "+try.off.String(), give(code[:3]+" "+code[3:]).URL.Query().Has("code"), try.works)
		if try.works {
			pageSays(t, give(code), saysWrongCode)
		}
	}
	pageSays(t, give(authenticator.CodeAt(0)), saysWrongCode) // it is older than the last that was used
	mustBe(t, "the cause", s.lastCause(), string(signin.CauseWrongFactor))
}

func (s *credentialScenes) recovery(t *testing.T) {
	const email = "rex@hooli.example"
	browser := s.member(t, email)
	authenticator, others := s.AddAuthenticator(browser), s.AddAuthenticator(s.member(t, "roy@hooli.example"))
	codes := authenticator.RecoveryCodes
	mustBe(t, "recovery codes", len(codes), 10)
	give := func(code string) *usher.Page { return s.begin().SignInWith(email, usher.Password).GiveCode(code) }
	s.app.Redeem(give(codes[0]))
	for _, wrong := range []string{codes[0], others.RecoveryCodes[0], others.Code(), "", "abcdef"} {
		pageSays(t, give(wrong), saysWrongCode)
	}
	pageSays(t, give(authenticator.Code()), "too many tries")
	s.app.Redeem(give(strings.ToUpper(strings.ReplaceAll(codes[1], "-", " "))))

	renewed := browser.Open(s.URL("/account/recovery-codes")).Fill().RecoveryCodes()
	s.Advance(15 * time.Minute)
	pageSays(t, give(codes[2]), saysWrongCode)
	s.app.Redeem(give(renewed[0]))
	s.app.Redeem(give(authenticator.Code()))

	for range 4 {
		page := s.begin().SignInWith(email, usher.Password)
		for range 5 {
			pageSays(t, page.GiveCode("abcdef"), saysWrongCode)
		}
		s.Advance(15 * time.Minute)
	}
	pageSays(t, give(authenticator.Code()), "Wait a day")
	s.Advance(24 * time.Hour)
	s.app.Redeem(give(authenticator.Code()))
}

func (s *credentialScenes) passkeys(t *testing.T) {
	const email = "pia@hooli.example"
	key, others := s.AddPasskey(s.member(t, email)), s.AddPasskey(s.member(t, "pim@hooli.example"))
	mustBe(t, "the user", s.app.Redeem(key.Use(s.begin("scope", "openid email"))).Claims.Email, email)
	mustBe(t, "alone", s.amrAndACR(key.Use(s.begin("acr_values", "2"))), "mfa pop user 2")
	page := s.begin("acr_values", "2").SignInWith(email, usher.Password)
	pageSays(t, others.Use(page), "not one of this account's")
	mustBe(t, "after a password", s.amrAndACR(key.Use(page.GiveCode("123456"))), "mfa pop pwd user 2")
	s.app.Redeem(s.begin().SignInWith(email, usher.Password).GiveCode(key.RecoveryCodes[0]))

	page = s.begin()
	answer := key.Answer(page)
	s.app.Redeem(page.Post(answer))
	s.Refused(page.Post(answer), signin.CauseWrongPasskey)
	page = s.begin()
	s.Refused(page.Post(key.Answer(page), "credential", answer.Fields.Get("credential")), signin.CauseWrongPasskey)
}

func (s *credentialScenes) badPasskeys(t *testing.T) {
	browser := s.member(t, "bad@hooli.example")
	key, others := s.AddPasskey(browser), s.AddPasskey(s.member(t, "bea@hooli.example"))
	for _, spoil := range []func(*usher.Passkey){
		func(k *usher.Passkey) { k.Party.Origin = "http://localhost:1" },
		func(k *usher.Passkey) { k.Party.ID = "elsewhere.test" },
		func(k *usher.Passkey) { k.Device.Options.UserNotVerified = true },
		func(k *usher.Passkey) { k.Device.Options.UserNotPresent = true },
	} {
		known, unknown := *key, s.NewPasskey()
		spoil(&known)
		spoil(unknown)
		s.Refused(known.Use(s.begin()), signin.CauseWrongPasskey)
		pageSays(t, known.Use(s.begin().SignInWith("bad@hooli.example", usher.Password)), "not one of this account's")
		pageSays(t, unknown.Create(browser.Open(s.URL("/account/add-passkey"))), "could not be added")
	}
	key.Credential.Counter = 5
	s.app.Redeem(key.Use(s.begin()))
	key.Credential.Counter = 6
	impostor, forged, copied, stolen := *key, *key, *key, *others
	impostor.Device.Options.UserHandle = others.Device.Options.UserHandle
	forged.Credential.Key = others.Credential.Key
	copied.Credential.Counter = 4
	for _, refused := range []*usher.Passkey{&impostor, &forged, &copied, s.NewPasskey()} {
		s.Refused(refused.Use(s.begin()), signin.CauseWrongPasskey)
	}
	pageSays(t, stolen.Create(browser.Open(s.URL("/account/add-passkey"))), "added already")
	s.app.Redeem(key.Use(s.begin()))
}

func (s *credentialScenes) removesPasskey(t *testing.T) {
	owner, finder, other := s.member(t, "los@hooli.example"), s.browser(), s.browser()
	lost := s.AddPasskey(owner)
	id := s.tables.Query("SELECT id FROM passkeys ORDER BY id DESC LIMIT 1")[0][0]
	s.app.Redeem(s.AddPasskey(owner).Use(other.Open(s.app.URL())))
	s.app.Redeem(lost.Use(finder.Open(s.app.URL())))
	pageSays(t, owner.Open(s.URL("/account/remove-passkey?id="+id)).Fill(), changeSaved)
	mustBe(t, "its session lives", s.opensTenant(finder, "hooli"), false)
	mustBe(t, "the other one's does", s.opensTenant(other, "hooli"), true)
}

func (s *credentialScenes) stepsUp(t *testing.T) {
	const email, essential = "sue@hooli.example", `{"id_token": {"acr": {"essential": true, "value": "2"}}}`
	first, weak := s.member(t, email), s.browser()
	mustBe(t, "with no factor to ask for", s.amrAndACR(weak.Open(s.app.URL("acr_values", "2")).SignInWith(email, usher.Password)), "pwd 1")
	s.Refused(s.begin("claims", essential).SignInWith(email, usher.Password), signin.CauseWeakSignIn)

	earlier := s.app.SignIn(weak, "scope", "openid offline_access")
	authenticator := s.AddAuthenticator(first)
	pageSays(t, weak.Open(s.app.URL("acr_values", "2 1")), saysFactor) // a password alone gets no new grant once there is a factor
	mustBe(t, "silently", weak.Open(s.app.URL("acr_values", "2", "prompt", "none")).Params().Get("error"), "login_required")
	page := weak.Open(s.app.URL("acr_values", "2"))
	pageSays(t, page.Post(page.Forms()[0], "action", "allow"), saysFactor)
	pageSays(t, page.GiveCode("abcdef"), saysWrongCode)
	mustBe(t, "stepped up", s.amrAndACR(page.GiveCode(authenticator.Code())), "mfa otp pwd 2")
	mustBe(t, "afterwards", s.amrAndACR(weak.Open(s.app.URL("claims", essential))), "mfa otp pwd 2")
	mustBe(t, "an earlier grant's amr", strings.Join(s.app.Tokens(s.app.Refresh(earlier.Refresh)).Claims.Methods, " "), "pwd")

	enrol(s.acme, "fed@acme.example", true)
	federated := s.signIn("acme-sso", "fed").browser
	mustBe(t, "at a provider", strings.HasSuffix(s.amrAndACR(federated.Open(s.app.URL("acr_values", "2"))), " 1"), true)
	authenticator = s.AddAuthenticator(s.signIn("acme-sso", "fed").browser)
	mustBe(t, "when one factor will do", strings.HasSuffix(s.amrAndACR(federated.Open(s.app.URL("acr_values", "2 1"))), " 1"), true)
	mustBe(t, "silently at a provider", federated.Open(s.app.URL("acr_values", "2", "prompt", "none")).Params().Get("error"), "login_required")
	page = federated.Open(s.app.URL("acr_values", "2")).GiveCode(authenticator.Code())
	mustBe(t, "stepped up at a provider", strings.HasSuffix(s.amrAndACR(page), " 2"), true)
}
