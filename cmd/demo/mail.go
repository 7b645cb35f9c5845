package main

import (
	"context"
	_ "embed"
	"html/template"
	"net/http"
	"slices"
	"strings"

	"github.com/usher-sso/usher/cmd/demo/sampleapp"
	"github.com/usher-sso/usher/test/rig/mailbox"
)

//go:embed mail.html
var mailPage string

// startMail runs an SMTP server that passes nothing on, and a page that shows what it was sent.
func (d *demo) startMail(ctx context.Context) (err error) {
	page, err := template.New("").Funcs(template.FuncMap{
		"lines":  func(text string) []string { return strings.Split(strings.TrimSpace(text), "\n") },
		"isLink": func(line string) bool { return strings.HasPrefix(line, d.sites.usher.url()+"/") },
	}).Parse(mailPage)
	if err != nil {
		return err
	}
	if d.mailbox, err = mailbox.Start(); err != nil {
		return err
	}
	context.AfterFunc(ctx, d.mailbox.Close)
	mux := http.NewServeMux()
	mux.Handle("GET /style.css", sampleapp.Stylesheet())
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		mails := d.mailbox.All()
		slices.Reverse(mails)
		w.Header().Set("Cache-Control", "no-store")
		_ = page.Execute(w, mails) // fails only when the browser has gone
	})
	d.serve(ctx, d.sites.mail, mux)
	return nil
}
