package fakesaml

import (
	"context"
	"crypto/x509"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/crewjam/saml"
)

const maxBytes = 1 << 20

// service is a service provider, as its metadata describes it.
type service struct {
	entityID, acsURL    string
	logoutURLs          map[string]string // by binding
	signing, encryption *x509.Certificate
}

// Trust registers the service provider that metadata describes.
func (idp *IdP) Trust(metadata []byte) error {
	sp, err := parseService(metadata)
	if err != nil {
		return err
	}
	idp.mu.Lock()
	defer idp.mu.Unlock()
	idp.services[sp.entityID] = sp
	return nil
}

// TrustURL registers a service provider whose entity id is the URL of its
// metadata. That is fetched at each use, so the service need not be up yet.
func (idp *IdP) TrustURL(metadataURL string) {
	idp.mu.Lock()
	defer idp.mu.Unlock()
	idp.services[metadataURL] = nil
}

func (idp *IdP) service(ctx context.Context, entityID string) (*service, error) {
	idp.mu.Lock()
	sp, trusted := idp.services[entityID]
	client := idp.options.Client
	idp.mu.Unlock()
	if !trusted {
		return nil, fmt.Errorf("the service %q is not registered here", entityID)
	}
	if sp != nil {
		return sp, nil
	}
	if client == nil {
		client = &http.Client{Timeout: 10 * time.Second}
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, entityID, nil)
	if err != nil {
		return nil, err
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	metadata, err := io.ReadAll(io.LimitReader(response.Body, maxBytes))
	if err != nil {
		return nil, err
	}
	return parseService(metadata)
}

func parseService(metadata []byte) (*service, error) {
	var entity saml.EntityDescriptor
	if err := xml.Unmarshal(metadata, &entity); err != nil {
		return nil, fmt.Errorf("the service's metadata: %w", err)
	}
	if len(entity.SPSSODescriptors) == 0 || len(entity.SPSSODescriptors[0].AssertionConsumerServices) == 0 {
		return nil, errors.New("the service's metadata has no AssertionConsumerService")
	}
	role := entity.SPSSODescriptors[0]
	sp := &service{entityID: entity.EntityID, acsURL: role.AssertionConsumerServices[0].Location, logoutURLs: map[string]string{}}
	for _, endpoint := range role.SingleLogoutServices {
		sp.logoutURLs[endpoint.Binding] = endpoint.Location
	}
	for _, key := range role.KeyDescriptors {
		for _, encoded := range key.KeyInfo.X509Data.X509Certificates {
			der, err := base64.StdEncoding.DecodeString(strings.TrimSpace(encoded.Data))
			if err != nil {
				return nil, err
			}
			certificate, err := x509.ParseCertificate(der)
			if err != nil {
				return nil, err
			}
			if key.Use != "encryption" {
				sp.signing = certificate
			}
			if key.Use != "signing" {
				sp.encryption = certificate
			}
		}
	}
	return sp, nil
}
