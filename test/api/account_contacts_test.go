package api_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/usher-sso/usher/tenancy/notify"
	"github.com/usher-sso/usher/test/rig/usher"
)

const codeIsDead = "This code works no longer"

// textedCode takes the next text message, which must be signed and for a number.
func (c *campus) textedCode(number string) string {
	c.t.Helper()
	post := c.texts.next(c.t)
	message := bodyAs[struct {
		Type string
		Data notify.TextMessage
	}](c.t, post.body)
	c.same("the text message", []string{message.Type, message.Data.To, codeInMail.FindString(message.Data.Text)}, []string{"sms.send", number, message.Data.Code})
	c.same("its signature holds", signedWith(smsSecret, post), true)
	return message.Data.Code
}

func (c *campus) addPhone(r resident, number string) {
	c.t.Helper()
	page := c.task(r.browser, "/add-phone", "phone", number)
	c.shows(page.Fill("code", c.textedCode(number)), changeSaved, number)
}

func TestAnAccountsPhones(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	r := c.staff("acme", "pho")
	phone := func() string {
		claims := c.claimsNow(person{browser: r.browser}, "scope", "openid phone")
		return fmt.Sprint(claims["phone_number"], " ", claims["phone_number_verified"])
	}
	c.shows(c.task(r.browser, "/add-phone", "phone", "030 901820"), "with its country's code")
	page := c.task(r.browser, "/add-phone", "phone", "+49 30 901820")
	code := c.textedCode("+4930901820")
	c.same("the claims before the code", phone(), "<nil> <nil>")
	c.shows(c.force(r.browser, "/confirm-email", "ticket", page.Forms()[0].Fields.Get("ticket"), "code", code), codeIsDead)
	c.shows(page.Fill("code", code), changeSaved)
	c.same("the claims", phone(), "+4930901820 true")
	c.told(r.email, "+4930901820 was added", 1)
	c.shows(c.task(r.browser, "/add-phone", "phone", "+4930901820"), "You have added that already")

	page = c.task(c.ana.browser, "/add-phone", "phone", "+4930901820")
	c.shows(page.Fill("code", c.textedCode("+4930901820")), "belongs to another account")

	c.addPhone(r, "+4930901821")
	c.same("the claims with two", phone(), "+4930901820 true")
	c.task(r.browser, c.linked(r.browser, "", "/remove-phone")[0])
	c.same("the claims once the first is gone", phone(), "+4930901821 true")
}

func TestAnAccountsAddresses(t *testing.T) {
	t.Parallel()
	c := newCampus(t)
	begin := func(r resident, email string) (*usher.Page, string) {
		page := c.task(r.browser, "/add-email", "email", email)
		return page, c.codeFor(email)
	}
	c.run("one is added by its code, once, in the session that asked", func() {
		r := c.staff("acme", "ada")
		c.shows(c.task(r.browser, "/add-email", "email", "ada"), "Enter your whole address")
		c.shows(c.task(r.browser, "/add-email", "email", "Ada@acme.example"), "You have added that already")
		page, code := begin(r, "ada@home.example")
		for _, other := range []*usher.Browser{c.ana.browser, c.staff("acme", "ada").browser} {
			c.shows(c.force(other, "/confirm-email", "ticket", page.Forms()[0].Fields.Get("ticket"), "code", code), codeIsDead)
		}
		c.shows(page.Fill("code", code, "target", "ceo@home.example"), changeSaved, "ada@home.example", "!ceo@")
		c.shows(page.Fill("code", code), codeIsDead)
		c.told(r.email, "ada@home.example was added", 1)
	})
	c.run("only its owner learns that it is taken", func() {
		page, code := begin(c.staff("acme", "eve"), "ana@acme.example")
		c.shows(page, "We sent a code")
		c.shows(page.Fill("code", code), "belongs to another account")
	})
	c.run("asking for a code reserves nothing", func() {
		squatter := c.staff("acme", "sid")
		begin(squatter, "new@acme.example")
		c.same("the newcomer is the squatter", c.staff("acme", "new").id == squatter.id, false)
	})
	c.run("a code takes five tries, and lasts 15 minutes", func() {
		r := c.staff("acme", "tia")
		page, code := begin(r, "tia@home.example")
		late, lateCode := begin(r, "tia@late.example")
		for range 5 {
			c.shows(page.Fill("code", "1"), "That is not the code")
		}
		c.shows(page.Fill("code", code), codeIsDead)
		c.Advance(15 * time.Minute)
		c.shows(late.Fill("code", lateCode), codeIsDead)
	})
	c.run("an address gets three codes at a time, and a user ten", func() {
		r := c.staff("acme", "flo")
		for i := range 10 {
			c.shows(c.task(r.browser, "/add-email", "email", fmt.Sprintf("flo%d@home.example", i/3)), "We sent a code")
		}
		c.shows(c.task(r.browser, "/add-email", "email", "flo9@home.example"), "Too many codes")
		page := c.task(c.staff("acme", "fay").browser, "/add-email", "email", "flo0@home.example")
		c.shows(page, "Too many codes")
		c.same("the status", page.Status, http.StatusUnprocessableEntity)
	})
	c.run("the primary one stays, and changing it changes no way in", func() {
		r := c.staff("acme", "pri")
		c.addAddress(r, "pri@home.example")
		choose := c.linked(r.browser, "", "/primary-email")[0]
		c.shows(c.task(r.browser, choose), changeSaved)
		browser, tokens := c.passwordSession(c.givePassword(r), "acme")
		c.same("sub and email", tokens.Claims.Subject+tokens.Claims.Email, r.id+"pri@home.example")
		c.unchanged(func() { c.send(browser, sensitive{path: "/remove-email" + choose[len("/primary-email"):]}) })
		c.shows(c.account(c.staff("acme", "pri").browser, ""), "pri@home.example", "!"+onlyAPart)
	})
}
