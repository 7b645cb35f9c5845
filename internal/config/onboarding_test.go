package config

import (
	"strings"
	"testing"
)

func TestKeycloakSettingsNameTheirMistake(t *testing.T) {
	good := Keycloak{AdminURL: "https://keycloak.example/auth", AdminRealm: "master", ClientID: "usher", ClientSecret: "s", Mode: ModeOrganization, Connection: "realm"}
	if good.validate() != nil || (Keycloak{}).validate() != nil {
		t.Fatal("good settings, or none, are refused")
	}
	for key, spoil := range map[string]func(*Keycloak){
		"admin_url":     func(k *Keycloak) { k.AdminURL = "https://admin:hunter2@keycloak.example" },
		"admin_realm":   func(k *Keycloak) { k.AdminRealm = "../master" },
		"client_id":     func(k *Keycloak) { k.ClientID = "" },
		"client_secret": func(k *Keycloak) { k.ClientSecret = "" },
		"mode":          func(k *Keycloak) { k.Mode = "organisation" },
		"connection":    func(k *Keycloak) { k.Connection = "" },
		"public_url":    func(k *Keycloak) { k.Mode, k.Connection = ModeRealm, "" },
	} {
		bad := good
		spoil(&bad)
		if err := bad.validate(); err == nil || !strings.HasPrefix(err.Error(), "onboarding.keycloak."+key+":") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("a bad %s gives %v", key, err)
		}
	}
}
