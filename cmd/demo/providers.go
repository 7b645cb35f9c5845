package main

import (
	"context"
	"net/http"
	"time"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/fakesaml"
)

const (
	// clientSecret is every client's. It guards nothing: the providers sign in whoever asks.
	clientSecret = "demo-secret"
	// outsider has an account at Acme's provider, which does not speak for their address.
	outsider          = "pat@partner.example"
	umbrellaDirectory = "11111111-1111-4111-8111-111111111111"
	unboundDirectory  = "22222222-2222-4222-8222-222222222222"
)

// startProviders serves the identity providers that config.yaml names, each under a path.
func (d *demo) startProviders(ctx context.Context) error {
	mux, base := http.NewServeMux(), d.sites.providers.url()
	add := func(path, name string, newFake func(fakeidp.Config) *fakeidp.Provider, people ...fakeidp.Person) {
		mux.Handle(path+"/", newFake(fakeidp.Config{Issuer: base + path, Name: name, ClientID: "usher", ClientSecret: clientSecret, People: people}))
	}
	add("/acme", "Acme's sign-in service", fakeidp.New,
		fakeidp.Person{Subject: "ana", Email: "ana@acme.example", EmailVerified: true, Name: "Ana Admin", Groups: []string{"admins"}},
		fakeidp.Person{Subject: "cleo", Email: inTwoTenants, EmailVerified: true, Name: "Cleo Consultant"},
		fakeidp.Person{Subject: "nico", Email: "nico@acme.example", EmailVerified: false, Name: "Nico Unverified"},
		fakeidp.Person{Subject: "pat", Email: outsider, EmailVerified: true, Name: "Pat Partner"})
	add("/globex", "Globex's sign-in service", fakeidp.New,
		fakeidp.Person{Subject: "gus", Email: "gus@globex.example", EmailVerified: true, Name: "Gus Member"},
		fakeidp.Person{Subject: "gil", Email: notEnrolled, EmailVerified: true, Name: "Gil Guest"})
	// No connection names this one, until the wizard makes it.
	add("/hooli", "Hooli's sign-in service", fakeidp.New,
		fakeidp.Person{Subject: "hana", Email: "hana@hooli.example", EmailVerified: true, Name: "Hana Admin", Groups: []string{"admins"}})
	add("/microsoft", "A stand-in for Microsoft", fakeidp.NewEntra,
		fakeidp.Person{Subject: "uma", Email: "uma@umbrella.example", Name: "Uma Admin", Directory: umbrellaDirectory, Roles: []string{"Admin"}},
		// Her directory is bound to no tenant, so she must prove the address and link this account herself.
		fakeidp.Person{Subject: "ana", Email: "ana@acme.example", Name: "Ana Admin", Directory: unboundDirectory})

	initech, err := fakesaml.New(base+"/initech", "Initech's SAML provider", time.Now)
	if err != nil {
		return err
	}
	initech.SetPerson(fakesaml.Person{Subject: "ivy", Email: "ivy@initech.example", GivenName: "Ivy", FamilyName: "Manager", Groups: []string{"managers"}})
	entityID := d.issuer() + "/sso/initech-saml/metadata"
	initech.TrustURL(entityID)
	mux.Handle("/initech/", initech)
	d.tile = initech.TileURL(entityID, "")

	d.serve(ctx, d.sites.providers, mux)
	return nil
}
