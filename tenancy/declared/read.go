// Package declared makes the database agree with the records in config.yaml.
package declared

import (
	"errors"
	"fmt"
	"strings"

	"github.com/usher-sso/usher/internal/config"
	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/providers"
	"github.com/usher-sso/usher/providers/kinds"
	"github.com/usher-sso/usher/tenancy"
)

// Records are what a file declares.
type Records struct {
	file         *config.File
	scopes       []tenancy.ScopeSpec
	applications []tenancy.ApplicationSpec
	shared       []connection
	tenants      []tenant
	// names holds each name that must be unique, with the path that has it.
	names map[name]string
}

type name struct{ kind, value string }

type tenant struct {
	tenancy.TenantSpec
	TrustedTenants []string              `json:"trusted_tenants"`
	Domains        []string              `json:"domains"`
	Bindings       []tenancy.BindingSpec `json:"bindings"`
	Connections    []config.Section      `json:"connections"`
	connections    []connection
}

type connection struct {
	tenancy.ConnectionSpec
	Rest     config.Section `config:"rest"`
	settings providers.Settings
}

// Read decodes a file's records, without a database. Errors carry their lines.
func Read(file *config.File) (*Records, error) {
	r := &Records{file: file, names: map[name]string{}}
	var scopesErr, applicationsErr, sharedErr, tenantsErr error
	r.scopes, scopesErr = readAll("scopes", file.Scopes, r.readScope)
	r.applications, applicationsErr = readAll("applications", file.Applications, r.readApplication)
	r.shared, sharedErr = readAll("connections", file.Connections, r.readConnection)
	r.tenants, tenantsErr = readAll("tenants", file.Tenants, r.readTenant)
	return r, file.Locate(errors.Join(scopesErr, applicationsErr, sharedErr, tenantsErr))
}

func readAll[T any](key string, sections []config.Section, read func(string, config.Section, *T) error) ([]T, error) {
	records := make([]T, len(sections))
	var problems []error
	for i, section := range sections {
		problems = append(problems, read(at(key, i), section, &records[i]))
	}
	return records, errors.Join(problems...)
}

func at(key string, index int) string { return fmt.Sprintf("%s[%d]", key, index) }

// claim notes a name, and refuses its second use.
func (r *Records) claim(path, kind, value string) error {
	if first, taken := r.names[name{kind, value}]; taken && value != "" {
		return fault.Invalidf(path, "%q is already at %s; each %s can stand once", value, first, kind)
	}
	r.names[name{kind, value}] = path
	return nil
}

func (r *Records) declares(kind, value string) bool { return r.names[name{kind, value}] != "" }

func (r *Records) readScope(path string, section config.Section, spec *tenancy.ScopeSpec) error {
	err := fault.Within(path, section.Decode(spec))
	return errors.Join(err, r.claim(path+".name", "scope", scopeKey(spec.Tenant, spec.Name)))
}

func scopeKey(tenant, name string) string { return strings.TrimSpace(tenant + " " + name) }

func (r *Records) readApplication(path string, section config.Section, spec *tenancy.ApplicationSpec) error {
	err := fault.Within(path, section.Decode(spec))
	return errors.Join(err, r.claim(path+".client_id", "application", spec.ClientID))
}

func (r *Records) readTenant(path string, section config.Section, t *tenant) error {
	err := fault.Within(path, section.Decode(t))
	problems := []error{err, r.claim(path+".slug", "tenant", t.Slug)}
	for i, written := range t.Domains {
		domainPath := at(path+".domains", i)
		t.Domains[i], err = tenancy.ParseTenantDomain(written)
		problems = append(problems, fault.Within(domainPath, err), r.claim(domainPath, "domain", t.Domains[i]))
	}
	t.connections, err = readAll(path+".connections", t.Connections, r.readConnection)
	return errors.Join(append(problems, err)...)
}

func (r *Records) readConnection(path string, section config.Section, c *connection) error {
	err := section.Decode(c)
	if err == nil {
		c.settings, err = kinds.NewSettings(c.Kind)
	}
	if err == nil {
		err = c.Rest.Decode(c.settings)
	}
	if loader, ok := c.settings.(providers.FileLoader); ok && err == nil {
		err = loader.LoadFiles(r.file.ReadFile)
	}
	return errors.Join(fault.Within(path, err), r.claim(path+".slug", "connection", c.Slug))
}
