package config

import (
	"encoding/json"
	"reflect"

	"go.yaml.in/yaml/v3"

	"github.com/usher-sso/usher/internal/fault"
)

// decodeJSON takes a document written as YAML, or pasted as JSON text.
func decodeJSON(node *yaml.Node, target reflect.Value) error {
	var document map[string]any
	var err error
	if node.Kind == yaml.ScalarNode {
		err = json.Unmarshal([]byte(node.Value), &document)
	} else {
		err = node.Decode(&document)
	}
	encoded, encodeErr := json.Marshal(document)
	if err != nil || encodeErr != nil || document == nil {
		return fault.Invalidf("", "must be a JSON object")
	}
	target.SetBytes(encoded)
	return nil
}
