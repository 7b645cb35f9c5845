package store

// Application is an OAuth client: the operator's, or one tenant's.
type Application struct {
	Record
	Owned
	ClientID string `json:"client_id"`
	Active   bool   `json:"active"`
	// SecretHashes has two entries during a rotation, and none for a public client.
	SecretHashes [][]byte `json:"-" gorm:"serializer:json;not null"`
	ClientMetadata
	Declaration Declaration `json:"declaration,omitempty"`
}

// ClientMetadata is what an application registers about itself.
type ClientMetadata struct {
	Name             string   `json:"name"`
	RedirectURIs     []string `json:"redirect_uris,omitempty" gorm:"column:redirect_uris;serializer:json;not null"`
	InitiateLoginURI string   `json:"initiate_login_uri,omitempty"`
	GrantTypes       []string `json:"grant_types,omitempty" gorm:"serializer:json;not null"`
	SigningAlgorithm string   `json:"signing_algorithm"`
}

// Public reports whether the application has no means to authenticate (RFC 6749 section 2.1).
func (a *Application) Public() bool { return len(a.SecretHashes) == 0 }

// ApplicationByClientID finds an application, active or not.
func (db *DB) ApplicationByClientID(clientID string) (*Application, error) {
	return one[Application](db.gorm.Where("client_id = ?", clientID))
}

// ApplicationByID finds an application, active or not.
func (db *DB) ApplicationByID(id ID) (*Application, error) {
	return one[Application](db.gorm.Where("id = ?", id))
}
