package e2e_test

import (
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/rig/usher"
)

// planRun is one module of the OpenID Foundation's Basic or Form Post plan, in a new browser.
type planRun struct {
	*issuerWorld
	t       *testing.T
	mode    string
	browser *usher.Browser
}

// planLogin is the outcome of one login, with the claims of its ID token and of userinfo.
type planLogin struct {
	usher.Tokens
	id, userinfo map[string]any
}

var planScopeClaims = map[string][]string{
	"profile": {
		"name", "given_name", "family_name", "middle_name", "nickname", "preferred_username", "profile", "picture",
		"website", "gender", "birthdate", "zoneinfo", "locale", "updated_at",
	},
	"email": {"email", "email_verified"}, "address": {"address"}, "phone": {"phone_number", "phone_number_verified"},
}

func TestBasicAndFormPostPlans(t *testing.T) {
	t.Parallel()
	w := startedIssuer(t, "")
	w.app.Verifier = "" // only one module sends PKCE
	w.acme.Add(fakeidp.Person{
		Subject: "pia", Email: "pia@acme.example", EmailVerified: true, Name: "Pia Plan", GivenName: "Pia", FamilyName: "Plan",
		Claims: map[string]any{
			"middle_name": "M", "nickname": "P", "preferred_username": "pia", "profile": "https://acme.example/pia",
			"picture": "https://acme.example/pia.png", "website": "https://pia.example", "gender": "female", "birthdate": "1990-01-31",
			"zoneinfo": "Europe/Berlin", "locale": "de-DE", "phone_number": "+493012345678", "address": map[string]any{"locality": "Berlin", "country": "DE"},
		},
	})
	modules := planLoginModules()
	maps.Copy(modules, planSessionModules())
	maps.Copy(modules, planRefusalModules())
	wantValue(t, "the number of modules for static clients", len(modules), 35)
	for plan, mode := range map[string]string{"basic": "", "form-post": "form_post"} {
		for _, name := range slices.Sorted(maps.Keys(modules)) {
			t.Run(plan+"/oidcc-"+name, func(t *testing.T) { modules[name](&planRun{w, t, mode, w.Browser("pia")}) })
		}
	}
}

func planLoginModules() map[string]func(*planRun) {
	with := func(changes ...string) func(*planRun) { return func(p *planRun) { p.login(changes...) } }
	scopes := func(scope string) func(*planRun) {
		return func(p *planRun) { p.checkScopes(p.login("scope", scope), scope) }
	}
	return map[string]func(*planRun){
		"server":       scopes("openid"),
		"userinfo-get": with(),
		"userinfo-post-header": func(p *planRun) {
			login := p.login()
			p.checkUserinfo(login, p.Request("/oauth/userinfo", url.Values{}, http.Header{"Authorization": {"Bearer " + login.Access}}))
		},
		"userinfo-post-body": func(p *planRun) {
			login := p.login()
			p.checkUserinfo(login, p.Request("/oauth/userinfo", url.Values{"access_token": {login.Access}}, nil))
		},
		"ensure-request-without-nonce-succeeds-for-code-flow": with("nonce", ""),

		"scope-profile": scopes("openid profile"),
		"scope-email":   scopes("openid email"),
		"scope-address": scopes("openid address"),
		"scope-phone":   scopes("openid phone"),
		"scope-all":     scopes("openid profile email address phone"),
		"alternate-happy-flow": func(p *planRun) {
			params := p.params("scope", "email openid")
			query := strings.Split(params.Encode(), "&")
			slices.Reverse(query)
			p.checkScopes(p.finish(p.browser.Open(p.URL("/oauth/authorize?"+strings.Join(query, "&"))), params), "email")
		},
		"display-page":  with("display", "page"),
		"display-popup": with("display", "popup"),
		"ensure-request-with-unknown-parameter-succeeds": with("extra", "foobar"),
		"login-hint":     with("login_hint", "buffy@127.0.0.1"),
		"ui-locales":     with("ui_locales", "se"),
		"claims-locales": with("claims_locales", "se"),
		"ensure-request-with-acr-values-succeeds": func(p *planRun) {
			wantValue(p.t, "acr", p.login("acr_values", "1 2").id["acr"], "1")
		},
		"ensure-post-request-succeeds": func(p *planRun) {
			p.finish(p.browser.Go(p.URL("/oauth/authorize"), p.params(), "https://app.test"), p.params())
		},
		"server-client-secret-post": func(p *planRun) {
			form := usher.Changed(p.app.CodeForm(p.open()), "client_id", "app", "client_secret", "app-secret")
			wantValue(p.t, "nonce", p.app.Tokens(p.Request("/oauth/token", form, nil)).Claims.Nonce, "the-nonce")
		},
		"claims-essential": func(p *planRun) {
			login := p.login("claims", `{"userinfo":{"name":{"essential":true}}}`)
			wantValue(p.t, "name at userinfo", login.userinfo["name"], "Pia Plan")
			wantValue(p.t, "name in the ID token", login.id["name"], nil)
		},
		"ensure-request-with-valid-pkce-succeeds": func(p *planRun) {
			page := p.open("client_id", "other", "code_challenge", p.other.Params().Get("code_challenge"), "code_challenge_method", "S256")
			wantGranted(p.t, p.other.Post("/oauth/token", p.other.CodeForm(page), nil))
		},
	}
}

func planSessionModules() map[string]func(*planRun) {
	return map[string]func(*planRun){
		"prompt-login": func(p *planRun) { p.checkSecondLogin(p.login(), true, "prompt", "login") },
		"prompt-none-not-logged-in": func(p *planRun) {
			state := strings.Repeat("s~ +", 32)
			page := p.open("prompt", "none", "state", state)
			wantSentBack(p.t, page, "login_required")
			wantValue(p.t, "state", page.Params().Get("state"), state)
		},
		"prompt-none-logged-in": func(p *planRun) { p.checkSecondLogin(p.login(), false, "prompt", "none") },
		"max-age-1":             func(p *planRun) { p.checkSecondLogin(p.login(), true, "max_age", "1") },
		"max-age-10000":         func(p *planRun) { p.checkSecondLogin(p.login("max_age", "15000"), false, "max_age", "10000") },
		"id-token-hint": func(p *planRun) {
			first := p.login()
			p.checkSecondLogin(first, false, "prompt", "none", "id_token_hint", first.ID)
		},
		"refresh-token": func(p *planRun) {
			first := p.login("scope", "openid offline_access", "prompt", "consent")
			p.Advance(2 * time.Second)
			response := p.app.Refresh(first.Refresh)
			second := p.checkTokens(response)
			for _, claim := range []string{"iss", "sub", "aud", "azp", "auth_time"} {
				wantValue(p.t, claim, second.id[claim], first.id[claim])
			}
			wantValue(p.t, "iat is new", second.id["iat"] != first.id["iat"], true)
			wantInvalidGrant(p.t, p.other.Refresh(second.Refresh))
		},
	}
}

func planRefusalModules() map[string]func(*planRun) {
	reuse := func(after time.Duration) func(*planRun) {
		return func(p *planRun) {
			page := p.open()
			login := p.finish(page, p.params())
			p.Advance(after)
			wantInvalidGrant(p.t, p.app.Post("/oauth/token", p.app.CodeForm(page), nil))
			wantOAuth(p.t, p.userinfo(login.Access), http.StatusUnauthorized, "invalid_token")
		}
	}
	object := unsignedJWT(base64.RawURLEncoding.EncodeToString([]byte(`{"client_id":"app","redirect_uri":"` + usher.Callback + `"}`)))
	return map[string]func(*planRun){
		"response-type-missing": func(p *planRun) { wantSentBack(p.t, p.open("response_type", ""), "invalid_request") },
		"codereuse":             reuse(0),
		"codereuse-30seconds":   reuse(30 * time.Second),
		"ensure-registered-redirect-uri": func(p *planRun) {
			wantStopped(p.t, p.open("redirect_uri", usher.Callback+"/extra"))
		},
		"unsigned-request-object-supported-correctly-or-rejected-as-unsupported": func(p *planRun) {
			wantSentBack(p.t, p.open("request", object), "request_not_supported")
		},
		"ensure-request-object-with-redirect-uri": func(p *planRun) {
			wantStopped(p.t, p.open("request", object, "redirect_uri", usher.Callback+"_invalid"))
		},
	}
}

// unsignedJWT returns a token with the algorithm none around an encoded payload.
func unsignedJWT(payload string) string {
	return base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none","typ":"JWT"}`)) + "." + payload + "."
}

func (p *planRun) params(changes ...string) url.Values {
	return usher.Changed(p.app.Params("scope", "openid", "response_mode", p.mode), changes...)
}

func (p *planRun) open(changes ...string) *usher.Page {
	return p.arrive(p.browser.Open(p.URL("/oauth/authorize?" + p.params(changes...).Encode())))
}

// arrive fills the address page in, if there is one, and checks how the answer reaches the application.
func (p *planRun) arrive(page *usher.Page) *usher.Page {
	if page.Status == http.StatusOK {
		page = page.Submit("email", "pia@acme.example")
	}
	if page.Status == 0 {
		formPost := p.mode == "form_post"
		wantValue(p.t, "posted, with no query", page.Posted != nil && page.URL.RawQuery == "", formPost)
		wantValue(p.t, "iss", page.Params().Get("iss"), p.Issuer)
		if description := page.Params().Get("error_description"); !regexp.MustCompile(`^[ !#-\[\]-~]*$`).MatchString(description) {
			p.t.Errorf("error_description is %q", description)
		}
	}
	return page
}

func (p *planRun) login(changes ...string) planLogin {
	return p.finish(p.open(changes...), p.params(changes...))
}

// finish makes the checks that the plans make throughout.
func (p *planRun) finish(page *usher.Page, asked url.Values) planLogin {
	page = p.arrive(page)
	wantValue(p.t, "state", page.Params().Get("state"), asked.Get("state"))
	if code, err := base64.RawURLEncoding.DecodeString(page.Params().Get("code")); err != nil || len(code) < 16 {
		p.t.Errorf("want a code of 128 bits or more, got %s", page)
	}
	login := p.checkTokens(p.app.Post("/oauth/token", p.app.CodeForm(page), nil))
	wantValue(p.t, "nonce", login.Claims.Nonce, asked.Get("nonce"))
	return login
}

func (p *planRun) checkTokens(response usher.Response) planLogin {
	login := planLogin{Tokens: p.app.Tokens(response)}
	p.Verify(login.ID, "app", &login.id)
	wantValue(p.t, "token_type", response.Field("token_type"), "Bearer")
	wantValue(p.t, "expires_in", response.JSON()["expires_in"], 600.0)
	wantValue(p.t, "caching", response.Header.Get("Cache-Control")+" "+response.Header.Get("Pragma"), "no-store no-cache")
	hash := sha256.Sum256([]byte(login.Access))
	wantValue[any](p.t, "at_hash", login.id["at_hash"], base64.RawURLEncoding.EncodeToString(hash[:16]))
	if issued, _ := login.id["iat"].(float64); p.Now().Sub(time.Unix(int64(issued), 0)).Abs() > time.Minute {
		p.t.Errorf("iat is %v", login.id["iat"])
	}
	userinfo := p.userinfo(login.Access)
	p.checkUserinfo(login, userinfo)
	login.userinfo = userinfo.JSON()
	return login
}

func (p *planRun) checkUserinfo(login planLogin, response usher.Response) {
	wantGranted(p.t, response)
	wantValue(p.t, "userinfo is JSON", strings.HasPrefix(response.Header.Get("Content-Type"), "application/json"), true)
	wantValue(p.t, "sub at userinfo", response.Field("sub"), login.Claims.Subject)
}

// checkScopes allows the ID token only what was asked for, and the claims that every token of Usher's has.
func (p *planRun) checkScopes(login planLogin, scope string) {
	allowed := strings.Fields("iss sub aud exp iat nonce at_hash auth_time amr sid tenant_id tenant roles permissions idp")
	for name, claims := range planScopeClaims {
		asked := slices.Contains(strings.Fields(scope), name)
		for _, claim := range claims {
			wantValue(p.t, claim+" is at userinfo", login.userinfo[claim] != nil, asked)
		}
		if asked {
			allowed = append(allowed, claims...)
		}
	}
	for claim, value := range login.id {
		wantValue(p.t, claim+" is allowed in the ID token", slices.Contains(allowed, claim), true)
		if _, isBool := value.(bool); isBool != strings.HasSuffix(claim, "_verified") {
			p.t.Errorf("%s is a %T", claim, value)
		}
	}
}

func (p *planRun) checkSecondLogin(first planLogin, again bool, changes ...string) {
	p.Advance(2 * time.Second)
	visits := p.acme.Requests(fakeidp.Authorize)
	second := p.login(changes...)
	wantValue(p.t, "sub", second.Claims.Subject, first.Claims.Subject)
	wantValue(p.t, "auth_time is there", first.Claims.AuthTime > 0, true)
	wantValue(p.t, "the provider was visited again", p.acme.Requests(fakeidp.Authorize) > visits, again)
	if moved := second.Claims.AuthTime - first.Claims.AuthTime; again && moved < 2 || !again && moved != 0 {
		p.t.Errorf("auth_time moved by %d", moved)
	}
}
