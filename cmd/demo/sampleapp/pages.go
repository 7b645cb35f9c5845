package sampleapp

import (
	"embed"
	"html/template"
	"net/http"
)

//go:embed pages.html style.css
var pageFiles embed.FS

var pages = template.Must(template.ParseFS(pageFiles, "pages.html"))

// Stylesheet serves /style.css.
func Stylesheet() http.Handler { return http.FileServerFS(pageFiles) }

func (a *App) render(w http.ResponseWriter, status int, name string, data any) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src data:; frame-ancestors 'none'")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = pages.ExecuteTemplate(w, name, struct { // fails only when the browser has gone
		App  Config
		Page any
	}{a.config, data})
}

func (a *App) start(w http.ResponseWriter, r *http.Request) error {
	browser := a.browser(w, r)
	a.render(w, http.StatusOK, "start", a.live(func(s signIn) bool { return s.browser == browser }))
	return nil
}

func (a *App) show(w http.ResponseWriter, r *http.Request) error {
	s, err := a.named(w, r)
	switch {
	case err != nil:
		return err
	case s.Ended != "":
		a.render(w, http.StatusOK, "ended", s)
	case s.Tokens == nil:
		w.Header().Set("Refresh", "2")
		a.render(w, http.StatusOK, "device", s.Device)
	default:
		a.render(w, http.StatusOK, "signed-in", s)
	}
	return nil
}
