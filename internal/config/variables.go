package config

import (
	"errors"
	"regexp"

	"go.yaml.in/yaml/v3"

	"github.com/usher-sso/usher/internal/fault"
)

// A variable is marked before parsing, because its braces are YAML syntax
// inside {...} and [...]. It is filled in after, so that its value stays text.
var (
	writtenVariable = regexp.MustCompile(`\$?\$\{[^{}\n]*\}`)
	markedVariable  = regexp.MustCompile("\uE000([^\uE001]*)\uE001")
	variableName    = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
)

func markVariables(data []byte) []byte {
	return writtenVariable.ReplaceAllFunc(data, func(match []byte) []byte {
		if match[1] == '$' {
			return match[1:]
		}
		return []byte("\uE000" + string(match[2:len(match)-1]) + "\uE001")
	})
}

func fillVariables(node *yaml.Node, lookupEnv func(string) (string, bool)) error {
	var problems []error
	node.Value = markedVariable.ReplaceAllStringFunc(node.Value, func(match string) string {
		name := markedVariable.FindStringSubmatch(match)[1]
		value, _ := lookupEnv(name)
		if !variableName.MatchString(name) {
			problems = append(problems, fault.Invalidf("", "${...} must hold only a variable's name; write $${ for a literal ${"))
		} else if value == "" {
			problems = append(problems, fault.Invalidf("", "the environment variable %s is unset or empty; set it, or write the value here", name))
		}
		return value
	})
	return errors.Join(problems...)
}
