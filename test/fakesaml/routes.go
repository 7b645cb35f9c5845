package fakesaml

import (
	"cmp"
	_ "embed"
	"html/template"
	"net/http"
	"net/url"
	"strings"
)

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

// page is a chooser if it has Choices, a self-submitting form if it has Post, and else a Message.
type page struct {
	Provider, Title, Message string
	Choices                  []choice
	Post                     *Handoff
}

// choice repeats the request by its own binding, with the person added to the query.
type choice struct {
	Name, Detail string
	Handoff
}

func (idp *IdP) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metadata", func(w http.ResponseWriter, _ *http.Request) {
		metadata, err := idp.Metadata()
		if err != nil {
			idp.fail(w, err)
			return
		}
		w.Header().Set("Content-Type", "application/samlmetadata+xml")
		_, _ = w.Write(metadata)
	})
	mux.Handle("/sso", idp.asPerson(idp.signOn))
	mux.Handle("GET /tile", idp.asPerson(func(r *http.Request, subject string) (Handoff, error) {
		return idp.Tile(r.Context(), r.FormValue("sp"), subject)
	}))
	mux.Handle("GET /logout", idp.asPerson(func(r *http.Request, subject string) (Handoff, error) {
		return idp.BeginLogout(r.Context(), r.FormValue("sp"), subject)
	}))
	mux.HandleFunc("/slo", func(w http.ResponseWriter, r *http.Request) {
		next, err := idp.singleLogout(r)
		idp.send(w, r, next, err)
	})
	return mux
}

// asPerson acts for the person whom the query names, or asks who it is.
func (idp *IdP) asPerson(act func(r *http.Request, subject string) (Handoff, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if subject := r.URL.Query().Get("person"); subject != "" {
			next, err := act(r, subject)
			idp.send(w, r, next, err)
			return
		}
		var form url.Values
		if r.Method == http.MethodPost && r.ParseForm() == nil {
			form = r.PostForm
		}
		// The raw query is kept, since a redirect is signed over its bytes.
		query := strings.TrimPrefix(strings.Replace("&"+r.URL.RawQuery+"&", "&person=&", "&", 1), "&")
		chooser := page{Title: "Choose a person", Message: "Nobody has been added to this provider."}
		for _, person := range idp.snapshot().people {
			chooser.Message = "No password is needed here."
			chooser.Choices = append(chooser.Choices, choice{
				Name:    cmp.Or(strings.TrimSpace(person.GivenName+" "+person.FamilyName), person.Subject),
				Detail:  strings.Trim(person.Email+" · "+strings.Join(person.Groups, ", "), " ·"),
				Handoff: Handoff{URL: idp.baseURL + r.URL.Path + "?" + query + "person=" + url.QueryEscape(person.Subject), Form: form},
			})
		}
		idp.render(w, http.StatusOK, chooser)
	}
}

func (idp *IdP) send(w http.ResponseWriter, r *http.Request, next Handoff, err error) {
	switch {
	case err != nil:
		idp.fail(w, err)
	case next.Form != nil:
		idp.render(w, http.StatusOK, page{Title: "One moment", Message: "Taking you to the application.", Post: &next})
	case next.URL != "":
		http.Redirect(w, r, next.URL, http.StatusFound)
	default:
		idp.render(w, http.StatusOK, page{Title: "Signed out", Message: "The application has ended your session too."})
	}
}

func (idp *IdP) fail(w http.ResponseWriter, err error) {
	idp.render(w, http.StatusBadRequest, page{Title: "This request was refused", Message: err.Error()})
}

func (idp *IdP) render(w http.ResponseWriter, status int, p page) {
	p.Provider = idp.name
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = pageTemplate.Execute(w, p) // fails only when the browser has gone
}
