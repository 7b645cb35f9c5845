package api

import "github.com/usher-sso/usher/broker/keys"

func (r *router) keyRoutes() {
	r.tag = "Signing keys"
	get(r, "/signing-keys", "List the keys that sign tokens", keys.List)
	create(r, "/signing-keys", "Rotate: publish a new key for each algorithm", r.broker.Keys.Rotation())
	remove(r, "/signing-keys/{kid}", "Revoke a key: unpublish it, and refuse the tokens that it signed", r.broker.Keys.Revocation())
}
