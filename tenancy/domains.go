package tenancy

import (
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"github.com/usher-sso/usher/internal/address"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

// publicMailDomains give addresses to anyone, so no tenant can speak for them.
const publicMailDomains = `126.com 163.com aol.com fastmail.com free.fr gmail.com gmx.at gmx.ch gmx.com gmx.de gmx.net
	googlemail.com hey.com hotmail.co.uk hotmail.com hotmail.de hotmail.es hotmail.fr hotmail.it icloud.com laposte.net
	libero.it live.co.uk live.com live.de live.fr mac.com mail.com mail.ru me.com msn.com naver.com orange.fr outlook.com
	outlook.de outlook.es outlook.fr pm.me proton.me protonmail.com qq.com t-online.de tuta.com tutanota.com web.de
	yahoo.co.jp yahoo.co.uk yahoo.com yahoo.de yahoo.es yahoo.fr yandex.com yandex.ru ymail.com zohomail.com`

// ParseTenantDomain returns the stored form of a domain that a tenant can own.
func ParseTenantDomain(text string) (string, error) {
	name, err := address.ParseDomain(text)
	if err != nil {
		return "", fault.Invalidf("", "%v", err)
	}
	if suffix, _ := publicsuffix.PublicSuffix(name); suffix == name {
		return "", fault.Invalidf("", "%s is a public suffix; name the company's own domain", name)
	}
	if slices.Contains(strings.Fields(publicMailDomains), name) {
		return "", fault.Invalidf("", "%s is a public mail domain; name the company's own domain", name)
	}
	return name, nil
}

// NewDomain returns a claim that is not saved yet.
func NewDomain(name string) *store.Domain { return &store.Domain{Name: name, Proof: secret.New()} }

// DeclareDomain verifies a domain, as ParseTenantDomain gave it, on the operator's word.
func (e *Editor) DeclareDomain(tenant store.ID, name string, primary bool) error {
	owner, err := e.Tx.TenantByDomain(name)
	if err != nil {
		return err
	}
	if owner != nil && owner.ID != tenant {
		return fault.Invalidf("", "%s is verified by the tenant %s; only one tenant can have it", name, owner.Slug)
	}
	domain, err := e.Tx.Tenant(tenant).Domain(name)
	if err != nil {
		return err
	}
	if domain == nil {
		domain = NewDomain(name)
	}
	return e.Edit(tenant, domain, func() {
		domain.Verified, domain.IsPrimary, domain.Declaration = true, primary, store.Declared
	})
}

// GiveUpDomain comes before a verified domain is withdrawn or deleted, and ends what rests on it.
// Its users stay this tenant's: whoever verifies the domain next does not get them.
func (e *Editor) GiveUpDomain(domain *store.Domain) error {
	if err := e.Tx.Tenant(domain.TenantID).NoteFormerDomain(domain.Name); err != nil {
		return err
	}
	return e.endWorkspaceBindings(domain.TenantID, domain.Name)
}

// WithdrawDomain ends the verification of a domain that is declared no longer.
func (e *Editor) WithdrawDomain(domain *store.Domain) error {
	if err := e.GiveUpDomain(domain); err != nil {
		return err
	}
	return e.Edit(domain.TenantID, domain, func() {
		domain.Verified, domain.IsPrimary, domain.Declaration = false, false, store.Withdrawn
	})
}
