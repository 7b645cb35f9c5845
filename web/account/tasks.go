package account

import (
	"cmp"
	"slices"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/usher-sso/usher/broker/account"
	"github.com/usher-sso/usher/internal/i18n"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/web/page"
)

// task is a change that takes an elevated session. Its page asks one question.
type task struct {
	path, section       string
	title, lead, button *i18n.Text
	// about, for a task on one object, returns that object's name, or "" if there is none.
	about func(visit) (string, error)
	// field names a part of task.html, for a task that takes input.
	field     string
	dangerous bool
	// whole says that it changes what all the user's tenants share. scoped says that it acts on those that the session opens, which its page lists.
	whole, scoped bool
	// check, if set, returns what else the session must show first.
	check func(visit) error
	// One of change and answer is set. change goes back to the section.
	change, answer func(visit) error
}

func (t task) show(v visit) error {
	return t.page(v, page.FormOf("username", v.Person.Username))
}

func (t task) allowed(v visit) error {
	need := account.Elevated
	if t.whole {
		need |= account.Whole
	}
	if err := v.Meets(need); err != nil || t.check == nil {
		return err
	}
	return t.check(v)
}

// tenants names those that a scoped task acts on.
func (t task) tenants(v visit) (names []string) {
	for _, person := range v.Open {
		if t.scoped && slices.Contains(v.Fresh, person.TenantID) {
			names = append(names, person.TenantName)
		}
	}
	return names
}

func (t task) page(v visit, form page.Form) (err error) {
	about := ""
	if err = t.allowed(v); err == nil && t.about != nil {
		if about, err = t.about(v); about == "" && err == nil {
			err = fiber.ErrNotFound
		}
	}
	if err != nil {
		return err
	}
	return v.render("task", t.section, struct {
		Path, Field, About  string
		ID                  store.ID
		Title, Lead, Button *i18n.Text
		Dangerous           bool
		MinLength           int
		Tenants             string
	}{t.path, t.field, about, v.id(), t.title, t.lead, t.button, t.dangerous, v.site.Config.Passwords.MinLength, strings.Join(t.tenants(v), ", ")}, form)
}

func (t task) submit(v visit) (err error) {
	if t.change != nil {
		err = v.saved(t.section, t.change(v))
	} else {
		err = t.answer(v)
	}
	if problem := i18n.ProblemOf(err); problem != nil {
		return t.page(v, v.again(problem))
	}
	return err
}

// named makes a task's about from a list.
func named[T any](list func(visit) ([]T, error), describe func(T) (store.ID, string)) func(visit) (string, error) {
	return func(v visit) (string, error) {
		items, err := list(v)
		for _, item := range items {
			if id, name := describe(item); id == v.id() {
				return cmp.Or(name, "·"), err
			}
		}
		return "", err
	}
}

func tasks() []task { return slices.Concat(profileTasks(), securityTasks()) }

func profileTasks() []task {
	email := named(visit.Emails, func(e store.Email) (store.ID, string) { return e.ID, e.Address.Readable() })
	phone := named(visit.Phones, func(p store.Phone) (store.ID, string) { return p.ID, p.Number })
	return []task{{
		path: "/username", whole: true, field: "username", title: i18n.T("Choose a username"), button: i18n.T("Save"),
		lead:   i18n.T("With a password, you can sign in by this name as well as by your address. Leave it empty to have none."),
		change: func(v visit) error { return v.SetUsername(v.params.Get("username")) },
	}, {
		path: "/add-email", whole: true, field: "email", title: i18n.T("Add an address"), lead: i18n.T("We will send a code to it."), button: i18n.T("Send code"),
		answer: func(v visit) error { return v.askCode("/confirm-email", v.AddEmail, "email") },
	}, {
		path: "/primary-email", whole: true, about: email, title: i18n.T("Make this your primary address?"), button: i18n.T("Make primary"),
		lead:   i18n.T("Applications will know you by it, and notices will go to it."),
		change: func(v visit) error { return v.MakeEmailPrimary(v.id()) },
	}, {
		path: "/remove-email", about: email, dangerous: true, title: i18n.T("Remove this address?"), button: i18n.T("Remove"),
		lead:   i18n.T("You will not be able to sign in with it any more."),
		change: func(v visit) error { return v.RemoveEmail(v.id()) },
	}, {
		path: "/add-phone", whole: true, field: "phone", title: i18n.T("Add a phone number"), lead: i18n.T("We will send a code to it."), button: i18n.T("Send code"),
		answer: func(v visit) error { return v.askCode("/confirm-phone", v.AddPhone, "phone") },
	}, {
		path: "/primary-phone", whole: true, about: phone, title: i18n.T("Make this your primary number?"), button: i18n.T("Make primary"),
		lead:   i18n.T("Applications that may see your number will get this one."),
		change: func(v visit) error { return v.MakePhonePrimary(v.id()) },
	}, {
		path: "/remove-phone", whole: true, about: phone, dangerous: true, title: i18n.T("Remove this number?"), button: i18n.T("Remove"),
		change: func(v visit) error { return v.RemovePhone(v.id()) },
	}, {
		path: "/leave", section: tenants, dangerous: true, title: i18n.T("Leave this organisation?"), button: i18n.T("Leave"),
		lead:   i18n.T("You lose your roles there, and only an admin can bring you back."),
		about:  named(visit.Tenants, func(t account.Tenant) (store.ID, string) { return t.ID, t.Name }),
		change: func(v visit) error { return v.Leave(v.id()) },
	}, {
		path: "/export", scoped: true, title: i18n.T("Download your data"), button: i18n.T("Download"), answer: visit.export,
		lead: i18n.T("You get one JSON file with your profile, organisations, linked accounts, sessions and sign-ins."),
	}, {
		path: "/delete", scoped: true, field: "confirm", dangerous: true, title: i18n.T("Delete your account?"), button: i18n.T("Delete my account"), answer: visit.delete,
		lead: i18n.T("You leave the organisations that this sign-in opens. If you have no other, your account is deleted and you cannot sign in again. The operator of this service keeps your data until they erase it."),
	}}
}

func securityTasks() []task {
	passkeys := func(v visit) ([]store.Passkey, error) { s, err := v.Security(); return s.Passkeys, err }
	links := func(v visit) ([]account.Link, error) { s, err := v.Security(); return s.Links, err }
	return []task{{
		path: "/password", check: visit.MaySetPassword, section: security, field: "password", title: i18n.T("Choose a new password"), button: i18n.T("Save"),
		lead:   i18n.T("Your other sessions will end."),
		change: func(v visit) error { return v.SetPassword(v.params.Get("password")) },
	}, {
		path: "/remove-password", scoped: true, section: security, dangerous: true, title: i18n.T("Remove your password?"), button: i18n.T("Remove"),
		lead: i18n.T("Sessions that you began with it will end."), change: visit.RemovePassword,
	}, {
		path: "/remove-authenticator", scoped: true, section: security, dangerous: true, title: i18n.T("Remove your authenticator app?"), button: i18n.T("Remove"),
		lead: i18n.T("Its codes will work no longer."), change: func(v visit) error { return v.RemoveAuthenticator(v.id()) },
	}, {
		path: "/remove-passkey", scoped: true, section: security, dangerous: true, title: i18n.T("Remove this passkey?"), button: i18n.T("Remove"),
		lead:   i18n.T("Sessions that you began with it will end."),
		about:  named(passkeys, func(p store.Passkey) (store.ID, string) { return p.ID, p.Name }),
		change: func(v visit) error { return v.RemovePasskey(v.id()) },
	}, {
		path: "/recovery-codes", section: security, title: i18n.T("Make new recovery codes?"), button: i18n.T("Make new codes"),
		lead:   i18n.T("The old ones will work no longer."),
		answer: func(v visit) error { return v.showCodes(v.RenewRecoveryCodes()) },
	}, {
		path: "/link", section: security, title: i18n.T("Link an account"), button: i18n.T("Continue"), answer: visit.link,
		lead:  i18n.T("Whoever can sign in to the account that you choose there will be able to sign in as you."),
		about: named(visit.linkable, func(c store.Connection) (store.ID, string) { return c.ID, c.Name }),
	}, {
		path: "/unlink", scoped: true, section: security, dangerous: true, title: i18n.T("Unlink this account?"), button: i18n.T("Unlink"),
		lead:   i18n.T("Sessions that you began with it will end."),
		about:  named(links, func(l account.Link) (store.ID, string) { return l.ID, l.Name }),
		change: func(v visit) error { return v.Unlink(v.id()) },
	}}
}
