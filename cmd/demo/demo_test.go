package main

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/cmd/demo/sampleapp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// start runs the demo until the test ends, and then requires that it has cleared everything away.
func start(t *testing.T) *demo {
	t.Helper()
	ctx, stop := context.WithCancel(context.Background())
	ready, stopped := make(chan *demo), make(chan error)
	go func() { stopped <- run(ctx, func(d *demo) { ready <- d }) }()
	select {
	case err := <-stopped:
		stop()
		t.Fatalf("the demo did not start: %v", err)
		return nil
	case d := <-ready:
		t.Cleanup(func() {
			stop()
			if err := <-stopped; err != nil {
				t.Errorf("stopping: %v", err)
			}
			if _, err := os.Stat(d.folder); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("the demo left %s behind", d.folder)
			}
		})
		return d
	}
}

// browserOf returns a browser that the providers know as the owner of the address.
func browserOf(t *testing.T, email string) *usher.Browser {
	subject, _, _ := strings.Cut(email, "@")
	return usher.NewEmpty(t).Browser(subject)
}

func (d *demo) signIn(t *testing.T, email string) (*usher.Browser, *usher.Page) {
	t.Helper()
	browser := browserOf(t, email)
	return browser, browser.Open(d.sites.app.url()+"/login").Submit("email", email)
}

func shows(t *testing.T, page *usher.Page, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(page.Text(), text) {
			t.Fatalf("want %q on %s", text, page)
		}
	}
}

// press sends one of the sample app's forms that has no fields.
func press(browser *usher.Browser, address string) *usher.Page {
	target, _ := url.Parse(address)
	return browser.Go(address, url.Values{}, "http://"+target.Host)
}

// eventually reloads a page until something that happens in the background shows.
func eventually(t *testing.T, browser *usher.Browser, page *usher.Page, text string) {
	t.Helper()
	deadline, tick := time.Now().Add(30*time.Second), time.Tick(50*time.Millisecond)
	for ; !strings.Contains(page.Text(), text) && time.Now().Before(deadline); <-tick {
		page = browser.Open(page.URL.String())
	}
	shows(t, page, text)
}

func TestDemo(t *testing.T) {
	d := start(t)
	for name, try := range map[string]func(*testing.T){
		"everyone listed": d.tryEveryone, "switching": d.trySwitching, "shared button": d.tryButton, "tile": d.tryTile,
		"consent and logout": d.tryConsentAndLogout, "device": d.tryDevice, "the app's own checks": d.tryAppChecks,
		"inviting an outsider": d.tryInviting, "signing up": d.trySigningUp, "the consoles": d.tryConsoles, "the wizard": d.tryWizard,
		"asking the admins": d.tryAskingAdmins,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			try(t)
		})
	}
}

func (d *demo) tryEveryone(t *testing.T) {
	want := map[string]string{
		"ana@acme.example":     "Tenant acme Email ana@acme.example Roles org-admin",
		"gus@globex.example":   "Tenant globex Email gus@globex.example Roles org-user",
		"cleo@acme.example":    "Tenant acme Email cleo@acme.example Roles org-user",
		"ivy@initech.example":  "Tenant initech Email ivy@initech.example Roles org-manager",
		"uma@umbrella.example": "Tenant umbrella Email uma@umbrella.example Roles org-admin",
		"nico@acme.example":    "We sent a code to nico@acme.example",
	}
	// One browser goes down the list, as a visitor would, without signing out.
	visitor := browserOf(t, "")
	startPage := visitor.Open(d.sites.app.url())
	for _, person := range people() {
		if want[person.Email] == "" || !strings.Contains(d.instructions(), person.Email) {
			t.Fatalf("%s is missing from this test or from the instructions", person.Email)
		}
		shows(t, startPage, person.Email)
		_, page := d.signIn(t, person.Email)
		shows(t, page, want[person.Email])
		visitor.Person, _, _ = strings.Cut(person.Email, "@")
		shows(t, visitor.Open(d.sites.app.url()+"/login?login_hint="+person.Email), want[person.Email])
	}
}

func (d *demo) trySwitching(t *testing.T) {
	browser, first := d.signIn(t, inTwoTenants)
	shows(t, browser.Open(d.sites.app.url()+"/login?prompt=select_account").Submit("tenant", "globex"), "Tenant globex")
	shows(t, press(browser, first.URL.String()+"/refresh"), "Tenant acme", "Refreshes: 1")
	shows(t, browser.Open(d.sites.app.url()+"/login?tenant=globex"), "Tenant globex")
}

func (d *demo) tryButton(t *testing.T) {
	page := browserOf(t, "uma").Open(d.sites.app.url()+"/login").Submit("connection", "microsoft")
	shows(t, page, "Tenant umbrella", "Connection microsoft")
}

func (d *demo) tryTile(t *testing.T) {
	tile, _ := url.Parse(d.tile)
	tile.RawQuery = usher.Changed(tile.Query(), "person", "ivy").Encode()
	shows(t, browserOf(t, "ivy").Open(tile.String()), "Tenant initech", "Connection initech-saml")
}

func (d *demo) tryConsentAndLogout(t *testing.T) {
	browser, own := d.signIn(t, "ana@acme.example")
	consent := browser.Open(d.sites.partner.url() + "/login")
	shows(t, consent, "Allow Partner app")
	partner := consent.Submit("action", "allow")
	shows(t, partner, "Tenant acme")
	shows(t, browser.Open(d.consentsLink().URL), "Partner app")

	shows(t, press(browser, own.URL.String()+"/sign-out"), "Welcome to Sample app")
	shows(t, browser.Open(own.URL.String()), "You signed out")
	eventually(t, browser, partner, "Usher sent a back-channel logout")
}

func (d *demo) tryDevice(t *testing.T) {
	tv := browserOf(t, "")
	waiting := press(tv, d.sites.app.url()+"/device")
	code := regexp.MustCompile(`[A-Z]{4}-[A-Z]{4}`).FindString(waiting.Text())
	approved := browserOf(t, "gus").Open(d.issuer()+"/device").Submit("user_code", code).
		Submit("email", "gus@globex.example").Submit("action", "allow")
	shows(t, approved, "Your device is connected")
	eventually(t, tv, waiting, "Tenant globex")
}

func (d *demo) tryInviting(t *testing.T) {
	ana, page := d.signIn(t, "ana@acme.example")
	team := ana.Open(page.URL.String() + "/team")
	shows(t, team, "Member of Acme", "cleo@acme.example org-user active")
	shows(t, team.Submit("email", "no address"), "email: ")
	shows(t, team.Submit("email", outsider), outsider+" pending")

	pat := browserOf(t, outsider)
	page = pat.Open(d.inMail(t, pat, "You are invited to Acme To "+outsider, `http://\S+`)).Submit("", "").Submit("connection", "acme-sso")
	shows(t, page.Submit("code", d.inMail(t, pat, "Your code for Acme To "+outsider, `\d{8}`)), "You have joined Acme")
	shows(t, pat.Open(pat.Open(d.sites.app.url()+"/login").URL.String()+"/team"), "You "+outsider, "takes the permission view-users", "takes the permission invite-users")
	shows(t, ana.Open(team.URL.String()), outsider+" org-user guest, active")
}

func (d *demo) tryAskingAdmins(t *testing.T) {
	gil, link := browserOf(t, notEnrolled), d.notEnrolledLink().URL
	refused := gil.Open(link)
	shows(t, refused, "does not open Acme yet", "We can send a code to "+notEnrolled)
	shows(t, refused.Submit("action", "ask-admins"), "Your request is waiting")

	requests := browserOf(t, "ana").Open(d.tenantConsole()+"/access-requests").Submit("email", "ana@acme.example")
	shows(t, requests, notEnrolled, "Another company's provider")
	for _, form := range requests.Forms() {
		if strings.HasSuffix(form.Action, "/approve") {
			shows(t, requests.Post(form), "Nobody is waiting")
		}
	}
	shows(t, gil.Open(link), "Tenant acme")
}

// inMail waits for a text on the mail page, and returns the first match after it.
func (d *demo) inMail(t *testing.T, browser *usher.Browser, after, pattern string) string {
	t.Helper()
	eventually(t, browser, browser.Open(d.sites.mail.url()), after)
	_, mail, _ := strings.Cut(browser.Open(d.sites.mail.url()).Text(), after)
	return regexp.MustCompile(pattern).FindString(mail)
}

func (d *demo) trySigningUp(t *testing.T) {
	const email, number = "nora@newco.example", "+4930901820"
	nora := browserOf(t, email)
	nora.Open(d.sites.app.url()+"/login").Fill("action", "newcomer").Fill("action", "sign-up", "email", email)
	page := nora.Open(d.inMail(t, nora, "To "+email, `http://\S+`)).Fill("given_name", "Nora", "family_name", "Newman", "password", usher.Password)
	shows(t, page.Fill("action", "create", "name", "Newco"), "Tenant newco", "Roles org-admin")
	shows(t, nora.Open(d.issuer()+"/account/security"), "Add a passkey")
	page = nora.Open(d.issuer()+"/account/add-phone").Fill("phone", number)
	shows(t, page.Fill("code", d.inMail(t, nora, "To "+number, `\d{8}`)), number+" Primary")
}

// printed returns the address that the instructions give after a label.
func (d *demo) printed(label string) string {
	_, rest, _ := strings.Cut(d.instructions(), label)
	return regexp.MustCompile(`http\S+`).FindString(rest)
}

func (d *demo) tryConsoles(t *testing.T) {
	overview := browserOf(t, "ana").Open(d.printed("Acme's console:")).Submit("email", "ana@acme.example")
	yesterday := time.Now().UTC().AddDate(0, 0, -1).Format(time.DateOnly)
	shows(t, overview, "The client secret of", yesterday+": 5 succeeded, 1 failed")
	for range 2 {
		olga := browserOf(t, "")
		shows(t, olga.Open(d.printed("Operator's console:")).Submit("", ""), "You are signed in as an operator")
		shows(t, olga.Open(d.issuer()+"/admin/operators/global/tenants"), "Hooli", "Umbrella")
	}
}

func (d *demo) tryWizard(t *testing.T) {
	hana := browserOf(t, "hana")
	hana.Open(d.printed("Set-up wizard:")).Fill()
	page := hana.Open(d.issuer()+"/setup/connections/new/vendor").Fill("vendor", "oidc").
		Fill("settings.issuer", strings.TrimSuffix(d.printed("for Hooli:"), ","), "settings.client_id", "usher", "settings.client_secret", clientSecret).Fill()
	shows(t, page, "The test passed")
	shows(t, hana.Open(strings.TrimSuffix(page.URL.String(), "test")+"turn-on").Fill(), "Single sign-on is on")
	_, page = d.signIn(t, "hana@hooli.example")
	shows(t, page, "Tenant hooli")
}

func (d *demo) tryAppChecks(t *testing.T) {
	app, stranger := d.sites.app.url(), browserOf(t, "")
	browser, page := d.signIn(t, "gus@globex.example")
	shows(t, stranger.Open(page.URL.String()), "no such sign-in")
	shows(t, browser.Open(app+"/login?iss=https://other.test"), "an issuer that this application does not use")

	idToken := regexp.MustCompile(`eyJ[\w.-]+`).FindString(page.Text())
	if answer := stranger.Once(app+sampleapp.PathBackchannelLogout, url.Values{"logout_token": {idToken}}, ""); idToken == "" || answer.Status != http.StatusBadRequest {
		t.Errorf("the ID token %q as a logout token got %d, want 400", idToken, answer.Status)
	}

	browser.StopAt = app + sampleapp.PathCallback
	shows(t, stranger.Open(browser.Open(app+"/login").URL.String()), "did not begin in this browser")
	callback := browser.Open(app + "/login")
	callback.URL.RawQuery = usher.Changed(callback.Params(), "iss", "https://other.test").Encode()
	shows(t, callback.Resume(), "from another issuer")

	browser.StopAt = d.issuer()
	request := browser.Open(app + "/login")
	request.URL.RawQuery = usher.Changed(request.Params(), "nonce", "another").Encode()
	shows(t, request.Resume(), "another sign-in's nonce")
}

func TestPortsThatAreTakenGiveWayToFreeOnes(t *testing.T) {
	ports := map[int]bool{}
	for range 2 {
		reserved, err := reserveSites()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(reserved.release)
		for _, s := range reserved.all() {
			if address := s.Addr().(*net.TCPAddr); !address.IP.IsLoopback() || ports[address.Port] {
				t.Errorf("%s is not a loopback port of its own", address)
			} else {
				ports[address.Port] = true
			}
		}
	}
}
