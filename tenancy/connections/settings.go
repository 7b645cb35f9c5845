package connections

import (
	"bytes"
	"maps"
	"slices"
	"strings"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/kinds"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

func storedSettings(d *desk.Desk, row *store.Connection) (open, secrets store.Values, err error) {
	if row.Version == 0 {
		return store.Values{}, store.Values{}, nil
	}
	settings, err := tenancy.OpenSettings(d.Sealer, row)
	if err != nil {
		return nil, nil, err
	}
	return config.MembersOf(settings)
}

func showSettings(d *desk.Desk, row *store.Connection) (store.Values, []string, error) {
	open, secrets, err := storedSettings(d, row)
	return open, append([]string{}, slices.Sorted(maps.Keys(secrets))...), err
}

// changedSettings returns the stored settings with changes, checked. When an
// address changes, the secrets must be given again: otherwise pointing a
// connection at one's own server would be a way to read them back.
func changedSettings(d *desk.Desk, row *store.Connection, changes store.Values) (providers.Settings, error) {
	settings, err := kinds.NewSettings(row.Kind)
	if err != nil {
		return nil, err
	}
	members, secrets, err := storedSettings(d, row)
	if err != nil {
		return nil, err
	}
	for key, value := range changes {
		moves := isAddress(key) && !bytes.Equal(members[key], value)
		if i := slices.IndexFunc(slices.Sorted(maps.Keys(secrets)), func(secret string) bool { return changes[secret] == nil }); moves && i >= 0 {
			return nil, fault.Invalidf("settings."+slices.Sorted(maps.Keys(secrets))[i], "must be given again when %s changes", key)
		}
	}
	maps.Copy(members, secrets)
	maps.Copy(members, changes)
	for key, value := range members {
		if string(value) == "null" {
			delete(members, key)
		}
	}
	if err = config.SectionOf(members).Decode(settings); err == nil {
		err = settings.Validate()
	}
	return settings, fault.Within("settings", err)
}

func isAddress(key string) bool {
	return key == "issuer" || key == "authority" || strings.HasSuffix(key, "url") || strings.HasSuffix(key, "uri") || strings.HasSuffix(key, "endpoint")
}
