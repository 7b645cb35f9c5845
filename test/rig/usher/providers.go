package usher

import (
	"net/http/httptest"

	"github.com/usher-sso/usher/test/fakeidp"
	"github.com/usher-sso/usher/test/fakesaml"
)

// Provider serves a fake made by newFake, such as fakeidp.New, under path. Its
// client is "usher" with the secret "provider-secret", and ${name} is its issuer.
func (u *Usher) Provider(name string, newFake func(fakeidp.Config) *fakeidp.Provider, path string, people ...fakeidp.Person) *fakeidp.Provider {
	server := httptest.NewUnstartedServer(nil)
	u.Env[name] = "http://" + server.Listener.Addr().String() + path
	fake := newFake(fakeidp.Config{Issuer: u.Env[name], Name: name, ClientID: "usher", ClientSecret: "provider-secret", Now: u.Now, People: people})
	server.Config.Handler = fake
	server.Start()
	u.t.Cleanup(server.Close)
	return fake
}

// SAMLProvider serves a fake that trusts the connection with that slug. ${name} is its metadata's URL.
func (u *Usher) SAMLProvider(name, connection string, people ...fakesaml.Person) *fakesaml.IdP {
	u.t.Helper()
	server := httptest.NewUnstartedServer(nil)
	fake, err := fakesaml.New("http://"+server.Listener.Addr().String(), name, u.Now)
	if err != nil {
		u.t.Fatal(err)
	}
	for _, person := range people {
		fake.SetPerson(person)
	}
	fake.TrustURL(u.URL("/sso/" + connection + "/metadata"))
	u.Env[name], server.Config.Handler = fake.MetadataURL(), fake
	server.Start()
	u.t.Cleanup(server.Close)
	return fake
}
