package sampleapp

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"golang.org/x/oauth2"
)

// signIn has a page of its own, so that each tab can stay in its own tenant.
type signIn struct {
	id, browser string
	began       time.Time

	Via string
	// Tokens is nil while a Device waits, and once the sign-in has Ended.
	Tokens    *tokens
	Device    *oauth2.DeviceAuthResponse
	Refreshes int
	// Ended says why.
	Ended string
}

func (s signIn) Path() string { return "/sign-ins/" + s.id }

func (s *signIn) end(why string) { s.Tokens, s.Ended = nil, why }

func (a *App) add(s signIn) signIn {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	s.id, s.began = rand.Text(), time.Now()
	a.signIns[s.id] = s
	return s
}

// change edits the sign-in with that id, unless it has ended meanwhile.
func (a *App) change(id string, edit func(*signIn)) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if s := a.signIns[id]; s.Ended == "" {
		edit(&s)
		a.signIns[id] = s
	}
}

// live returns the sign-ins that have tokens and match, oldest first.
func (a *App) live(match func(signIn) bool) []signIn {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	var found []signIn
	for _, s := range a.signIns {
		if s.Tokens != nil && match(s) {
			found = append(found, s)
		}
	}
	slices.SortFunc(found, func(x, y signIn) int { return x.began.Compare(y.began) })
	return found
}

// named returns the browser's sign-in that the path names.
func (a *App) named(w http.ResponseWriter, r *http.Request) (signIn, error) {
	a.mutex.Lock()
	s, ok := a.signIns[r.PathValue("id")]
	a.mutex.Unlock()
	if !ok || s.browser != a.browser(w, r) {
		return signIn{}, errors.New("this browser has no such sign-in")
	}
	return s, nil
}

func (a *App) refresh(w http.ResponseWriter, r *http.Request) error {
	s, err := a.named(w, r)
	if err != nil {
		return err
	}
	if s.Tokens != nil {
		token, err := a.oauth.TokenSource(r.Context(), &oauth2.Token{RefreshToken: s.Tokens.Refresh}).Token()
		if err != nil {
			return fmt.Errorf("the refresh failed: %w", err)
		}
		got, err := a.verify(r.Context(), token)
		if err != nil {
			return err
		}
		a.change(s.id, func(s *signIn) { s.Tokens, s.Refreshes = got, s.Refreshes+1 })
	}
	http.Redirect(w, r, s.Path(), http.StatusSeeOther)
	return nil
}
