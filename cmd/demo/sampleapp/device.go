package sampleapp

import (
	"net/http"

	"golang.org/x/oauth2"
)

// beginDevice plays a device with no keyboard (RFC 8628).
func (a *App) beginDevice(w http.ResponseWriter, r *http.Request) error {
	// oauth2 sends no credentials with this request by itself.
	device, err := a.oauth.DeviceAuth(r.Context(), oauth2.SetAuthURLParam("client_secret", a.config.ClientSecret))
	if err != nil {
		return err
	}
	s := a.add(signIn{browser: a.browser(w, r), Via: "the device flow", Device: device})
	go a.awaitDevice(s)
	http.Redirect(w, r, s.Path(), http.StatusSeeOther)
	return nil
}

func (a *App) awaitDevice(waiting signIn) {
	var got *tokens
	token, err := a.oauth.DeviceAccessToken(a.lifetime, waiting.Device)
	if err == nil {
		got, err = a.verify(a.lifetime, token)
	}
	a.change(waiting.id, func(s *signIn) {
		if s.Tokens = got; err != nil {
			s.end("The device got no tokens: " + err.Error())
		}
	})
}
