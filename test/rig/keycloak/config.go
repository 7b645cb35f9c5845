package keycloak

import (
	"cmp"
	"slices"
	"strings"
)

// RealmConfig describes a realm. The groups and roles that users name are made too.
type RealmConfig struct {
	Users []User
	// Groups are the full paths of further groups, such as "/eng/platform".
	Groups []string
	// Organizations make the login page ask for the user name and the
	// password in two steps.
	Organizations []Organization
	Clients       []Client
}

// User is someone who can sign in, with a verified address.
type User struct {
	Username    string
	Password    string
	Email       string
	GivenName   string // Keycloak demands both names, so they have defaults
	FamilyName  string
	Groups      []string // full paths
	RealmRoles  []string
	ClientRoles map[string][]string // by client id
}

// Organization is a Keycloak organisation.
type Organization struct {
	Alias   string
	Domain  string
	Members []string // user names
}

// Client is a confidential OpenID Connect client. Its tokens carry full group
// paths in "groups". Roles are in the access token only, as Keycloak has them.
type Client struct {
	ID                   string
	Secret               string
	RedirectURI          string
	PostLogoutURI        string
	BackChannelLogoutURL string
}

func (c RealmConfig) representation(name string) object {
	return object{
		"realm":   name,
		"enabled": true,
		// The default hash is slow by design.
		"passwordPolicy":       "hashAlgorithm(pbkdf2-sha256) and hashIterations(1)",
		"organizationsEnabled": len(c.Organizations) > 0,
		"groups":               groupTree(c.groupPaths()),
		"clients":              each(c.Clients, Client.representation),
		// The import makes the roles that users name.
		"users":         each(c.Users, func(u User) object { return u.representation(name) }),
		"organizations": each(c.Organizations, Organization.representation),
	}
}

func (c RealmConfig) groupPaths() []string {
	paths := slices.Clone(c.Groups)
	for _, user := range c.Users {
		paths = append(paths, user.Groups...)
	}
	return paths
}

func groupTree(paths []string) []object {
	below := map[string][]string{}
	for _, path := range paths {
		if name, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/"); name != "" {
			below[name] = append(below[name], rest)
		}
	}
	groups := []object{}
	for name, rests := range below {
		groups = append(groups, object{"name": name, "subGroups": groupTree(rests)})
	}
	return groups
}

func (u User) representation(realm string) object {
	return object{
		"username":      u.Username,
		"enabled":       true,
		"email":         u.Email,
		"emailVerified": true,
		"firstName":     cmp.Or(u.GivenName, "Test"),
		"lastName":      cmp.Or(u.FamilyName, "User"),
		"credentials":   []object{{"type": "password", "value": u.Password}},
		"groups":        u.Groups,
		// Imported users, unlike all others, lack the default roles.
		"realmRoles":  append([]string{"default-roles-" + realm}, u.RealmRoles...),
		"clientRoles": u.ClientRoles,
	}
}

func (o Organization) representation() object {
	return object{
		"name":    o.Alias,
		"alias":   o.Alias,
		"enabled": true,
		"domains": []object{{"name": cmp.Or(o.Domain, o.Alias+".test")}},
		"members": each(o.Members, func(username string) object {
			return object{"username": username, "membershipType": "UNMANAGED"}
		}),
	}
}

func (c Client) representation() object {
	return object{
		"clientId":     c.ID,
		"secret":       c.Secret,
		"redirectUris": []string{c.RedirectURI},
		"attributes": object{
			"post.logout.redirect.uris":           c.PostLogoutURI,
			"backchannel.logout.url":              c.BackChannelLogoutURL,
			"backchannel.logout.session.required": "true",
		},
		"protocolMappers": []object{{
			"name":           "groups",
			"protocol":       "openid-connect",
			"protocolMapper": "oidc-group-membership-mapper",
			"config": object{
				"claim.name":           "groups",
				"full.path":            "true",
				"id.token.claim":       "true",
				"access.token.claim":   "true",
				"userinfo.token.claim": "true",
			},
		}},
	}
}

func each[T any](items []T, represent func(T) object) []object {
	objects := make([]object, len(items))
	for i, item := range items {
		objects[i] = represent(item)
	}
	return objects
}
