package claims

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Truth is a boolean that may not have been stated.
type Truth int

// A value that is present but not plainly true is False.
const (
	Absent Truth = iota
	True
	False
)

// truthOf reads Cognito's "true" and Entra's "1" as well as booleans.
func truthOf(value any) Truth {
	if value == nil {
		return Absent
	}
	if text := strings.ToLower(scalar(single(value))); text == "true" || text == "1" {
		return True
	}
	return False
}

func single(value any) any {
	if list, ok := value.([]any); ok && len(list) == 1 {
		return list[0]
	}
	return value
}

func scalar(value any) string {
	switch value := value.(type) {
	case string:
		return value
	case json.Number:
		return value.String()
	case bool:
		return strconv.FormatBool(value)
	}
	return ""
}

func appendValues(values []string, value any) []string {
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			values = appendValues(values, item)
		}
		return values
	case map[string]any:
		return append(values, namesOf(value)...)
	}
	if text := scalar(value); text != "" {
		return append(values, text)
	}
	return values
}

// namesOf returns what an object stands for: its own name, or the keys of an
// object of objects, which is how Keycloak and Zitadel write a set.
func namesOf(object map[string]any) []string {
	for _, key := range []string{"name", "value", "id"} {
		if text := scalar(object[key]); text != "" {
			return []string{text}
		}
	}
	for key, member := range object {
		if _, ok := member.(map[string]any); !ok || key == "" {
			return nil
		}
	}
	return slices.Sorted(maps.Keys(object))
}
