package signin

import (
	"maps"
	"slices"
	"strings"

	"golang.org/x/text/language"

	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
)

// scopeNames returns what scopes allow, in words, in the first of the wanted
// languages that each has. The first line is what every token tells.
func scopeNames(db *store.DB, application *store.Application, scopes []string, uiLocales, acceptLanguage string) ([]string, error) {
	standard := map[string]string{
		"profile":            "See your name, picture and profile",
		"email":              "See your email address",
		"address":            "See your postal address",
		"phone":              "See your phone number",
		tenancy.ScopeOffline: "Keep its access while you are away",
	}
	names := []string{"Know who you are, and your organisation and roles"}
	for _, name := range scopes {
		if name == tenancy.ScopeOpenID {
			continue
		}
		if standard[name] != "" {
			names = append(names, standard[name])
			continue
		}
		scope, err := db.Tenant(application.TenantID).UsableScope(name)
		if err != nil {
			return nil, err
		}
		if scope != nil && len(scope.DisplayNames) > 0 {
			name = translation(scope.DisplayNames, append(strings.Fields(uiLocales), acceptLanguage))
		}
		names = append(names, name)
	}
	return names, nil
}

func translation(byTag map[string]string, wanted []string) string {
	written := slices.Sorted(maps.Keys(byTag))
	// The matcher falls back on its first language.
	if english := slices.Index(written, "en"); english > 0 {
		written[0], written[english] = written[english], written[0]
	}
	tags := make([]language.Tag, len(written))
	for i, tag := range written {
		tags[i] = language.Make(tag)
	}
	_, best := language.MatchStrings(language.NewMatcher(tags), wanted...)
	return byTag[written[best]]
}
