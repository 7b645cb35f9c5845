package account

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/account"
	"github.com/usher-sso/usher/broker/protocol"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/web/page"
	"github.com/usher-sso/usher/web/request"
)

func (v visit) profile() error {
	p := v.Profile()
	return v.showProfile(page.FormOf("given_name", p.GivenName, "family_name", p.FamilyName, "locale", p.Locale, "birthdate", p.Birthdate, "gender", p.Gender))
}

func (v visit) showProfile(form page.Form) error {
	emails, emailsErr := v.Emails()
	phones, err := v.Phones()
	if err = cmp.Or(err, emailsErr); err != nil {
		return err
	}
	languages := []page.Choice{
		{Label: i18n.T("As in my browser").In(v.Language)},
		{Value: "en", Label: "English"}, {Value: "de", Label: "Deutsch"}, {Value: "fr", Label: "Français"}, {Value: "es", Label: "Español"},
	}
	// A provider may have named another, which saving must not lose.
	if own := v.Person.Locale; !slices.ContainsFunc(languages, func(choice page.Choice) bool { return choice.Value == own }) {
		languages = append(languages, page.Choice{Value: own, Label: own})
	}
	return v.render("profile", profile, struct {
		Username        string
		Emails          []store.Email
		Phones          []store.Phone
		Languages       []page.Choice
		CanMail, CanSMS bool
	}{v.Person.Username, emails, phones, languages, v.site.Config.Mail.Available(), v.site.Config.SMS.Available()}, form)
}

func (v visit) saveProfile() error {
	field := func(name string) string { return strings.TrimSpace(v.params.Get(name)) }
	err := v.SaveProfile(account.Profile{
		GivenName: field("given_name"), FamilyName: field("family_name"), Locale: field("locale"), Birthdate: field("birthdate"), Gender: field("gender"),
	})
	if problem := i18n.ProblemOf(err); problem != nil {
		return v.showProfile(v.again(problem))
	}
	return v.saved(profile, err)
}

// confirm lets a session that is not whole sign in to another of the user's tenants.
func (v visit) confirm() error {
	if !v.Whole {
		return v.step(v.site.SignIn.SignInAgain(v.c.UserContext(), v.browser, v.Visitor, protocol.PathAccount))
	}
	return request.Redirect(v.c, v.site.Config.URL(protocol.PathAccount))
}

func (v visit) security() error {
	content, err := v.Security()
	if err != nil {
		return err
	}
	return v.render("security", security, content, page.Form{})
}

func (v visit) sessions() error {
	if !v.Whole {
		return v.render("limited", sessions, nil, page.Form{})
	}
	open, openErr := v.Sessions()
	signIns, err := v.SignIns()
	if err = cmp.Or(err, openErr); err != nil {
		return err
	}
	return v.render("sessions", sessions, struct {
		Sessions []account.Session
		SignIns  []account.SignIn
	}{open, signIns}, page.Form{})
}

func (v visit) endSessions() error {
	switch which := v.params.Get("end"); which {
	case "all":
		if err := v.EndAllSessions(); err != nil {
			return err
		}
		return v.signedOut(i18n.T("You are signed out"))
	case "others":
		return v.saved(sessions, v.EndOtherSessions())
	default:
		return v.saved(sessions, v.EndSession(store.ParseID(which)))
	}
}

func (v visit) signedOut(title *i18n.Text) error {
	v.site.Cookies.ForgetSession(v.c)
	return v.site.Pages.Tell(v.c, fiber.StatusOK, page.Notice{Good: true, Title: title, Advice: i18n.T("You can close this page.")})
}

func (v visit) applications() error {
	content, err := v.Applications()
	if err != nil {
		return err
	}
	return v.render("applications", applications, content, page.Form{})
}

func (v visit) revoke() error {
	return v.saved(applications, v.RevokeConsent(store.ParseID(v.params.Get("revoke"))))
}

func (v visit) tenants() error {
	content, err := v.Tenants()
	if err != nil {
		return err
	}
	return v.render("organisations", tenants, struct {
		Tenants   []account.Tenant
		CanCreate bool
	}{content, v.site.Config.Signup.Enabled}, page.Form{})
}

func (v visit) makeDefault() error { return v.saved(tenants, v.MakeDefault(v.id())) }

func (v visit) newOrganisation() error {
	return v.step(v.site.SignIn.NewOrganisation(v.c.UserContext(), v.browser, protocol.PathAccount+tenants))
}
