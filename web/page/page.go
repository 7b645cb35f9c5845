// Package page renders Usher's HTML, from templates and assets in the binary.
package page

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/url"
	"path"
	"strings"
	"unicode"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/web/request"
)

//go:embed templates assets
var files embed.FS

// policy has no form-action, which browsers also apply to the redirects that
// take a posted form on to a provider or an application.
const policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; base-uri 'none'"

// Renderer renders the pages of one issuer.
type Renderer struct{ pages map[string]*template.Template }

// New parses the templates. base is the issuer's path.
func New(base string) (*Renderer, error) {
	versions := map[string]string{}
	assets, err := fs.Glob(files, "assets/*")
	if err != nil {
		return nil, err
	}
	for _, name := range assets {
		content, _ := files.ReadFile(name) // Glob has just found it
		versions[path.Base(name)] = fmt.Sprintf("%.4x", sha256.Sum256(content))
	}
	layout, err := template.New("layout.html").Funcs(template.FuncMap{
		"path":    func(route string) string { return base + route },
		"asset":   func(name string) string { return base + "/assets/" + name + "?v=" + versions[name] },
		"initial": initial,
	}).ParseFS(files, "templates/layout.html", "templates/parts/*.html")
	if err != nil {
		return nil, err
	}
	names, err := fs.Glob(files, "templates/*.html")
	r := &Renderer{pages: map[string]*template.Template{}}
	for _, name := range names {
		if err == nil {
			r.pages[strings.TrimSuffix(path.Base(name), ".html")], err = template.Must(layout.Clone()).ParseFS(files, name)
		}
	}
	return r, err
}

// initial returns a name's first letter or digit, for its avatar.
func initial(name string) string {
	for _, r := range name {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return string(unicode.ToUpper(r))
		}
	}
	return ""
}

// Render answers with a page that cannot be framed.
func (r *Renderer) Render(c *fiber.Ctx, status int, name string, data any) error {
	var html bytes.Buffer
	if err := r.pages[name].Execute(&html, data); err != nil {
		return err
	}
	c.Set(fiber.HeaderContentSecurityPolicy, policy+"; frame-ancestors 'none'")
	c.Set(fiber.HeaderXFrameOptions, "DENY")
	c.Set(fiber.HeaderContentType, fiber.MIMETextHTMLCharsetUTF8)
	return c.Status(status).Send(html.Bytes())
}

// AllowFraming is for a rendered page with nothing to click that matters:
// silent sign-ins and providers' logouts happen in frames.
func AllowFraming(c *fiber.Ctx) {
	c.Set(fiber.HeaderContentSecurityPolicy, policy)
	c.Response().Header.Del(fiber.HeaderXFrameOptions)
}

// Leave sends the browser to an address that has been checked: by redirect, or by a form that posts itself.
func (r *Renderer) Leave(c *fiber.Ctx, handoff providers.Handoff) error {
	if handoff.Form == nil {
		return request.Redirect(c, handoff.URL)
	}
	defer AllowFraming(c)
	return r.Render(c, fiber.StatusOK, "post", struct {
		Action template.URL
		Form   url.Values
	}{template.URL(handoff.URL), handoff.Form})
}

// Notice is a page that only tells something.
type Notice struct {
	Good          bool
	Title, Advice string
	// Detail is for an application's developer.
	Detail    string
	Reference string
	// Handle, when set, offers to try a sign-in again or to go back to Application.
	Handle, Application string
}

// Tell answers with a Notice.
func (r *Renderer) Tell(c *fiber.Ctx, status int, notice Notice) error {
	return r.Render(c, status, "notice", notice)
}

// Asset serves the stylesheet and its like. Pages name each with a hash of its content.
func Asset(c *fiber.Ctx) error {
	content, err := files.ReadFile("assets/" + c.Params("name"))
	if err != nil {
		return fiber.ErrNotFound
	}
	c.Set(fiber.HeaderCacheControl, "public, max-age=31536000, immutable")
	return c.Type(path.Ext(c.Params("name")), "utf-8").Send(content)
}

type forPeopleKey struct{}

// ForPeople marks a route whose errors are shown as pages.
func ForPeople(c *fiber.Ctx) error {
	c.Locals(forPeopleKey{}, true)
	return c.Next()
}

// Wanted reports whether an error should be answered with a page.
func Wanted(c *fiber.Ctx) bool {
	return c.Locals(forPeopleKey{}) != nil || c.Get("Sec-Fetch-Mode") == "navigate" || strings.HasPrefix(c.Get(fiber.HeaderAccept), fiber.MIMETextHTML)
}
