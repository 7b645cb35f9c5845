package tenancy

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/usher-sso/usher/internal/secret"
	"github.com/usher-sso/usher/store"
)

// A longer value, such as SAML metadata, is audited by its hash.
const maxAuditedBytes = 4096

// snapshot is a row as the audit log names it.
type snapshot struct {
	entity, label string
	id            store.ID
	values        store.Values
	secretKeys    []string
}

func (e *Editor) snapshot(row store.Row) (snapshot, error) {
	s := snapshot{id: row.Meta().ID, values: store.Values{}}
	err := s.add(row)
	switch row := row.(type) {
	case *store.Tenant:
		s.entity, s.label = "tenant", row.Slug
	case *store.Domain:
		s.entity, s.label = "domain", row.Name
	case *store.User:
		s.entity, s.label = "user", string(row.ID)
	case *store.Email:
		s.entity, s.label = "email", string(row.Address)
	case *store.Phone:
		s.entity = "phone"
	case *store.Membership:
		s.entity, s.label, s.id = "membership", string(row.UserID), row.UserID
	case *store.MemberPermission:
		s.entity, s.id = "member_permission", row.UserID
	case *store.SetupLink:
		s.entity = "setup_link"
	case *store.ConnectionSetup:
		s.entity, s.id, s.secretKeys = "connection_setup", row.ConnectionID, []string{"draft"}
		if row.SealedDraft != nil {
			err = errors.Join(err, s.add(map[string][]byte{"draft": row.SealedDraft}))
		}
	case *store.Invitation:
		s.entity = "invitation"
	case *store.Enrolment:
		s.entity = "enrolment"
	case *store.AccessRequest:
		s.entity = "access_request"
	case *store.SignInLink:
		s.entity = "sign_in_link"
	case *store.HeldIdentity:
		s.entity = "held_identity"
	case *store.ProvisionedTenant:
		s.entity = "provisioning"
	case *store.SCIMDirectory:
		s.entity = "scim_directory"
	case *store.SCIMToken:
		s.entity = "scim_token"
	case *store.SCIMGroup:
		s.entity = "scim_group"
	case *store.SCIMUser:
		// The log outlives an erasure, so it says only that these have changed.
		s.entity, s.secretKeys = "scim_user", []string{"attributes"}
		err = errors.Join(err, s.add(map[string]store.SCIMAttributes{"attributes": row.Attributes}))
	case *store.Role:
		s.entity = "role"
	case *store.Permission:
		s.entity = "permission"
	case *store.PermissionGroup:
		s.entity = "permission_group"
	case *store.Catalog:
		s.entity = "catalog"
	case *store.Webhook:
		s.entity, s.secretKeys = "webhook", []string{"secret"}
		err = errors.Join(err, s.add(map[string][]byte{"secret": row.SealedSecret}))
	case *store.Setting:
		s.entity, s.values["value"] = "setting", row.Value
		if row.Encrypted {
			s.secretKeys = []string{"value"}
		}
	case *store.ExternalIdentity:
		s.entity, s.label = "identity", row.ExternalID
		if row.EntityType == store.EntityTenant {
			s.entity = "binding"
		}
	case *store.Scope:
		s.entity, s.label = "scope", row.Name
	case *store.Consent:
		s.entity, s.label = "consent", string(row.UserID)
	case *store.ApplicationUser:
		s.entity, s.label = "application_user", string(row.UserID)
	case *store.Application:
		s.entity, s.label, s.secretKeys = "application", row.ClientID, []string{"client_secret"}
		if len(row.SecretHashes) > 0 {
			err = errors.Join(err, s.add(map[string][][]byte{"client_secret": row.SecretHashes}))
		}
	case *store.Connection:
		if s.entity = "connection"; store.IsBuiltIn(row.ID) {
			break
		}
		settings, openErr := OpenSettings(e.Sealer, row)
		if openErr != nil {
			return s, openErr
		}
		s.label, s.secretKeys = row.Slug, secret.Keys(settings)
		err = errors.Join(err, s.add(settings))
	}
	return s, err
}

func (s snapshot) add(fields any) error {
	encoded, err := json.Marshal(fields)
	if err != nil {
		return err
	}
	return json.Unmarshal(encoded, &s.values)
}

// enabled reports whether the row is in use, whichever field its kind says that with.
func (s snapshot) enabled() bool {
	return string(s.values["status"]) == `"active"` || string(s.values["active"]) == "true" || string(s.values["verified"]) == "true"
}

// shown returns a value as it may be recorded.
func (s snapshot) shown(key string) json.RawMessage {
	value := s.values[key]
	switch {
	case value == nil:
		return json.RawMessage("null")
	case slices.Contains(s.secretKeys, key):
		return json.RawMessage(`"` + secret.Mask + `"`)
	case len(value) > maxAuditedBytes:
		return fmt.Appendf(nil, `"sha256:%x"`, sha256.Sum256(value))
	}
	return value
}

// difference returns the old and new values of the fields that differ.
func difference(before, after snapshot) (was, is store.Values) {
	was, is = store.Values{}, store.Values{}
	for _, values := range []store.Values{before.values, after.values} {
		for key := range values {
			if !bytes.Equal(before.values[key], after.values[key]) {
				was[key], is[key] = before.shown(key), after.shown(key)
			}
		}
	}
	return was, is
}
