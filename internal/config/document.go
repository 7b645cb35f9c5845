package config

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/usher-sso/usher/internal/secret"
)

// SectionOf returns JSON members as a Section, so that the API reads a record's keys exactly as the file does.
func SectionOf(members map[string]json.RawMessage) Section {
	node := &yaml.Node{Kind: yaml.MappingNode}
	for _, key := range slices.Sorted(maps.Keys(members)) {
		node.Content = append(node.Content, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: key}, nodeOf(members[key]))
	}
	return Section{node: node}
}

func nodeOf(value json.RawMessage) *yaml.Node {
	var members map[string]json.RawMessage
	var items []json.RawMessage
	text := strings.TrimSpace(string(value))
	switch {
	case text == "null":
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}
	case json.Unmarshal(value, &members) == nil:
		return SectionOf(members).node
	case json.Unmarshal(value, &items) == nil:
		node := &yaml.Node{Kind: yaml.SequenceNode}
		for _, item := range items {
			node.Content = append(node.Content, nodeOf(item))
		}
		return node
	}
	_ = json.Unmarshal(value, &text) // a number or boolean stays as it was written
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
}

// MembersOf undoes Decode for a flat struct: it returns the keys that are set, and apart from them the secret ones.
func MembersOf(record any) (open, secrets map[string]json.RawMessage, err error) {
	open, secrets = map[string]json.RawMessage{}, map[string]json.RawMessage{}
	value := reflect.ValueOf(record).Elem()
	for _, field := range reflect.VisibleFields(value.Type()) {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if key == "" || key == "-" || value.FieldByIndex(field.Index).IsZero() || err != nil {
			continue
		}
		switch member := value.FieldByIndex(field.Index).Interface().(type) {
		case secret.Text:
			secrets[key], err = json.Marshal(member)
		case time.Duration:
			open[key], err = json.Marshal(member.String())
		case *time.Duration:
			open[key], err = json.Marshal(member.String())
		default:
			open[key], err = json.Marshal(member)
		}
	}
	return open, secrets, err
}
