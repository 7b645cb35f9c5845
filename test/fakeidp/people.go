package fakeidp

import (
	"maps"
	"slices"
)

// Person is an account at the provider.
type Person struct {
	// Subject is also Entra's oid and, in digits, GitHub's id.
	Subject string
	Email   string
	// EmailVerified is sent as it is, and left out when nil.
	EmailVerified any

	Name, GivenName, FamilyName string

	// Groups are "org:slug" teams at GitHub.
	Groups []string
	// Claims are sent as well, and win over the others. A nil value removes one.
	Claims map[string]any
	// Disabled people cannot sign in, and their tokens stop working.
	Disabled bool

	// Organizations are Keycloak aliases, or GitHub organizations.
	Organizations []string
	// Roles are Keycloak realm roles, or Entra app roles.
	Roles []string
	// ClientRoles are Keycloak roles of the client.
	ClientRoles []string
	// HostedDomain is Google's hd; a personal account has none.
	HostedDomain string
	// Directory is Entra's tid, and Guest says that it only hosts the person.
	Directory string
	Guest     bool
	// OtherEmails are further GitHub addresses, each with whether it is verified.
	OtherEmails map[string]bool
	// Invitations are GitHub organizations in which membership is pending.
	Invitations []string
}

// Add adds a person, or replaces the one with the same subject.
func (p *Provider) Add(person Person) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := p.indexOf(person.Subject); i >= 0 {
		p.people[i] = person
		return
	}
	p.people = append(p.people, person)
}

// Change edits the person with that subject, who must exist.
func (p *Provider) Change(subject string, edit func(*Person)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := p.indexOf(subject)
	if i < 0 {
		panic("fakeidp: nobody has the subject " + subject)
	}
	// Requests in flight still read the old slices and maps.
	person := &p.people[i]
	for _, list := range []*[]string{&person.Groups, &person.Organizations, &person.Roles, &person.ClientRoles, &person.Invitations} {
		*list = slices.Clone(*list)
	}
	person.Claims, person.OtherEmails = maps.Clone(person.Claims), maps.Clone(person.OtherEmails)
	edit(person)
}

// Disable shuts out the person with that subject.
func (p *Provider) Disable(subject string) {
	p.Change(subject, func(person *Person) { person.Disabled = true })
}

func (p *Provider) indexOf(subject string) int {
	return slices.IndexFunc(p.people, func(person Person) bool { return person.Subject == subject })
}

func (p *Provider) enabledPeople() []Person {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.people), func(person Person) bool { return person.Disabled })
}

func (p *Provider) enabledPerson(subject string) (Person, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := p.indexOf(subject); i >= 0 && !p.people[i].Disabled {
		return p.people[i], true
	}
	return Person{}, false
}

// Claims is a JSON object on its way to the client.
type Claims = map[string]any

// overlay returns base with top written over it, less what is empty.
func overlay(base, top Claims) Claims {
	maps.Copy(base, top)
	maps.DeleteFunc(base, func(_ string, value any) bool {
		list, isList := value.([]string)
		return value == nil || value == "" || isList && list == nil
	})
	return base
}
