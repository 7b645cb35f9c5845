// Package saml signs people in at a SAML 2.0 identity provider.
//
// crewjam/saml verifies signatures, addresses and conditions. This package adds
// what it leaves to the caller: metadata that stays fresh, a clock allowance
// for each connection, replay protection, a stable subject, the vendors'
// attribute names, and refusals that an admin can act on.
package saml

import (
	"context"
	"encoding/base64"
	"encoding/xml"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/crewjam/saml"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/saml/metadata"
)

var (
	_ providers.Settings          = (*Settings)(nil)
	_ providers.FileLoader        = (*Settings)(nil)
	_ providers.MetadataPublisher = (*provider)(nil)
	_ providers.LogoutStarter     = (*provider)(nil)
	_ providers.LogoutReceiver    = (*provider)(nil)
	_ providers.Launcher          = (*provider)(nil)
)

type provider struct {
	settings Settings
	env      providers.Env
	source   source

	// entityID and the two URLs are Usher's own, for this connection.
	entityID          string
	acsURL, logoutURL url.URL
	clockSkew         time.Duration
}

// serviceProvider sets the library up for one message, at one instant.
func (p *provider) serviceProvider(ctx context.Context, idp *metadata.IdP) (*saml.ServiceProvider, error) {
	key, certificate, err := p.env.KeyPair(ctx)
	if err != nil {
		return nil, fmt.Errorf("load the SAML key: %w", err)
	}
	sp := &saml.ServiceProvider{
		EntityID:    p.entityID,
		AcsURL:      p.acsURL,
		SloURL:      p.logoutURL,
		Key:         key,
		Certificate: certificate,
		IDPMetadata: descriptor(idp),
		Clock:       dsig.NewFakeClockAt(p.env.Now()),

		AuthnNameIDFormat:           p.settings.nameIDFormat(),
		SendUnspecifiedNameIDFormat: true,
		LogoutSignatureMethod:       dsig.RSASHA256SignatureMethod,
		LimitRelayStateLength:       true,

		RejectSHA1Signatures:        !p.settings.InsecureAllowSHA1,
		RequireSignedResponseForCBC: p.settings.RequireSignedResponseForCBC,
		IgnoreCertificateExpiry:     !p.settings.RejectExpiredCertificates,
		RejectExpiredIDPMetadata:    p.settings.RejectExpiredCertificates,
	}
	if orDefault(p.settings.SignRequests, idp.WantsSignedRequests) {
		sp.SignatureMethod = dsig.RSASHA256SignatureMethod
	}
	return sp, nil
}

// descriptor gives the library the checked values of the metadata, and no others.
func descriptor(idp *metadata.IdP) *saml.EntityDescriptor {
	signing := saml.KeyDescriptor{Use: "signing"}
	for _, certificate := range idp.Certificates {
		signing.KeyInfo.X509Data.X509Certificates = append(signing.KeyInfo.X509Data.X509Certificates,
			saml.X509Certificate{Data: base64.StdEncoding.EncodeToString(certificate.Raw)})
	}
	var role saml.IDPSSODescriptor
	role.KeyDescriptors = []saml.KeyDescriptor{signing}
	// The library looks up only where to redirect a LogoutResponse; it is told every other address.
	role.SingleLogoutServices = []saml.Endpoint{{Binding: saml.HTTPRedirectBinding, Location: idp.LogoutReply.Redirect}}
	return &saml.EntityDescriptor{EntityID: idp.EntityID, ValidUntil: idp.ValidUntil, IDPSSODescriptors: []saml.IDPSSODescriptor{role}}
}

// Metadata describes Usher to the identity provider. It works while the
// provider's own metadata is out of reach, as it is during set-up.
func (p *provider) Metadata(ctx context.Context) ([]byte, error) {
	idp, err := p.source.current(ctx)
	if isRefusal(err) {
		idp = &metadata.IdP{}
	} else if err != nil {
		return nil, err
	}
	sp, err := p.serviceProvider(ctx, idp)
	if err != nil {
		return nil, err
	}
	sp.MetadataOmitValidUntil = true
	sp.AssertionConsumerServiceBindings = []string{saml.HTTPPostBinding}
	sp.LogoutBindings = []string{saml.HTTPRedirectBinding, saml.HTTPPostBinding}

	entity := sp.Metadata()
	role := &entity.SPSSODescriptors[0]
	if p.settings.NameIDFormat == "" {
		role.NameIDFormats = nil // the library's default is transient, which Keycloak would adopt
	}
	if !orDefault(p.settings.PublishEncryptionKey, true) {
		role.KeyDescriptors = slices.DeleteFunc(role.KeyDescriptors, func(key saml.KeyDescriptor) bool { return key.Use == "encryption" })
	}
	document, err := xml.MarshalIndent(entity, "", "  ")
	if err != nil {
		return nil, fmt.Errorf("write the SAML metadata: %w", err)
	}
	return append([]byte(xml.Header), document...), nil
}

func orDefault[T any](setting *T, fallback T) T {
	if setting == nil {
		return fallback
	}
	return *setting
}
