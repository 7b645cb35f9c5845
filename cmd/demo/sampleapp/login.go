package sampleapp

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// attempt is a sign-in under way, kept under its state.
type attempt struct {
	browser, nonce, verifier string
	// posted is Usher's answer, if it came by form_post.
	posted url.Values
}

var errUnknownAttempt = errors.New("this sign-in did not begin in this browser, or is over")

// login begins a sign-in. It is also the initiate_login_uri, to which Usher adds iss (OpenID Connect Core 4).
func (a *App) login(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	if query.Has("iss") && query.Get("iss") != a.config.Issuer {
		return errors.New("the link names an issuer that this application does not use")
	}
	state, begun := rand.Text(), attempt{browser: a.browser(w, r), nonce: rand.Text(), verifier: oauth2.GenerateVerifier()}
	options := []oauth2.AuthCodeOption{oidc.Nonce(begun.nonce), oauth2.S256ChallengeOption(begun.verifier)}
	for _, name := range []string{"login_hint", "tenant", "connection", "prompt", "response_mode"} {
		if value := query.Get(name); value != "" {
			options = append(options, oauth2.SetAuthURLParam(name, value))
		}
	}
	a.mutex.Lock()
	a.attempts[state] = begun
	a.mutex.Unlock()
	http.Redirect(w, r, a.oauth.AuthCodeURL(state, options...), http.StatusFound)
	return nil
}

// postedCallback keeps the answer and comes back by GET, because another site's POST carries no SameSite=Lax cookie.
func (a *App) postedCallback(w http.ResponseWriter, r *http.Request) error {
	state := r.PostFormValue("state")
	a.mutex.Lock()
	defer a.mutex.Unlock()
	begun, ok := a.attempts[state]
	if !ok {
		return errUnknownAttempt
	}
	begun.posted = r.PostForm
	a.attempts[state] = begun
	http.Redirect(w, r, PathCallback+"?"+url.Values{"state": {state}}.Encode(), http.StatusSeeOther)
	return nil
}

func (a *App) callback(w http.ResponseWriter, r *http.Request) error {
	answer, via := r.URL.Query(), "the code flow"
	a.mutex.Lock()
	begun, ok := a.attempts[answer.Get("state")]
	delete(a.attempts, answer.Get("state"))
	a.mutex.Unlock()
	if begun.posted != nil {
		answer, via = begun.posted, "the code flow with form_post"
	}
	switch {
	case !ok || begun.browser != a.browser(w, r):
		return errUnknownAttempt
	case answer.Get("iss") != a.config.Issuer: // RFC 9207
		return errors.New("the answer is from another issuer")
	case answer.Has("error"):
		return fmt.Errorf("the answer was %s: %s", answer.Get("error"), answer.Get("error_description"))
	}
	token, err := a.oauth.Exchange(r.Context(), answer.Get("code"), oauth2.VerifierOption(begun.verifier))
	if err != nil {
		return err
	}
	got, err := a.verify(r.Context(), token)
	if err != nil {
		return err
	}
	if got.Claims.Nonce != begun.nonce {
		return errors.New("the ID token has another sign-in's nonce")
	}
	http.Redirect(w, r, a.add(signIn{browser: begun.browser, Via: via, Tokens: got}).Path(), http.StatusSeeOther)
	return nil
}
