package sampleapp

import (
	"net/http"
	"net/url"

	"github.com/coreos/go-oidc/v3/oidc"
)

// signOut ends the sign-in here, and then Usher's session (RP-Initiated Logout).
func (a *App) signOut(w http.ResponseWriter, r *http.Request) error {
	s, err := a.named(w, r)
	if err != nil {
		return err
	}
	params := url.Values{"client_id": {a.config.ClientID}, "post_logout_redirect_uri": {a.config.URL + "/"}}
	if s.Tokens != nil {
		params.Set("id_token_hint", s.Tokens.ID.Raw)
		a.endSessionOf(s.Tokens.Claims.SessionID, "You signed out.")
	}
	http.Redirect(w, r, a.endSession+"?"+params.Encode(), http.StatusSeeOther)
	return nil
}

// backchannelLogout is called by Usher itself when a session ends (Back-Channel Logout 2.5).
func (a *App) backchannelLogout(w http.ResponseWriter, r *http.Request) {
	logout, err := a.provider.Verifier(&oidc.Config{ClientID: a.config.ClientID}).VerifyLogout(r.Context(), r.PostFormValue("logout_token"))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	a.endSessionOf(logout.SessionID, "Usher sent a back-channel logout, because its session ended.")
}

func (a *App) endSessionOf(sessionID, why string) {
	for _, s := range a.live(func(s signIn) bool { return s.Tokens.Claims.SessionID == sessionID }) {
		a.change(s.id, func(s *signIn) { s.end(why) })
	}
}
