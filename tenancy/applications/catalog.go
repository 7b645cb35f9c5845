package applications

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"

	"github.com/usher-sso/usher/internal/fault"
	"github.com/usher-sso/usher/store"
	"github.com/usher-sso/usher/tenancy"
	"github.com/usher-sso/usher/tenancy/desk"
)

const maxMenuDepth = 5

func putCatalog(d *desk.Desk, application *store.Application, manifest Manifest) error {
	var keys []string
	var problems []error
	for i, resource := range manifest.Resources {
		field := fmt.Sprintf("resources[%d]", i)
		if resource.Key == "" || slices.Contains(keys, resource.Key) {
			problems = append(problems, fault.Invalidf(field+".key", "must not be empty, or stand twice"))
		}
		keys = append(keys, resource.Key)
		problems = append(problems, tenancy.CheckEach(field+".permissions", resource.Permissions, func(name string) error {
			permission, err := d.Rows.Permission(name)
			if err == nil && (permission == nil || cmp.Or(permission.ApplicationID, application.ID) != application.ID) {
				err = fault.Invalidf("", "%q is neither this application's permission nor one for all", name)
			}
			return err
		}))
	}
	catalog, err := d.Tx.Catalog(application.ID)
	if err = errors.Join(append(problems, err, checkMenu("menu", manifest.Menu, keys, 1))...); err != nil {
		return err
	}
	return d.Edit(d.Owner, catalog, func() { catalog.Resources, catalog.Menu = manifest.Resources, manifest.Menu })
}

func checkMenu(path string, items []store.MenuItem, keys []string, depth int) error {
	if depth > maxMenuDepth && len(items) > 0 {
		return fault.Invalidf(path, "a menu can be at most %d levels deep", maxMenuDepth)
	}
	var problems []error
	for i, item := range items {
		field := fmt.Sprintf("%s[%d]", path, i)
		if item.Resource != "" && !slices.Contains(keys, item.Resource) {
			problems = append(problems, fault.Invalidf(field+".resource", "%q is not the key of one of this manifest's resources", item.Resource))
		}
		// Applications put it in a link.
		if address, err := url.Parse(item.URL); err != nil || !slices.Contains([]string{"", "http", "https"}, address.Scheme) {
			problems = append(problems, fault.Invalidf(field+".url", "must be a path, or an http or https URL"))
		}
		problems = append(problems, checkMenu(field+".items", item.Items, keys, depth+1))
	}
	return errors.Join(problems...)
}
