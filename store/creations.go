package store

// Creations are the rows through which whoever made them can still act, or be sent data.
type Creations struct {
	SCIMTokens   []SCIMToken
	SetupLinks   []SetupLink
	Invitations  []Invitation
	Applications []Application
	Webhooks     []Webhook
}

// OwnersOfCreations lists the tenants in which an actor may have Creations. The empty ID is the installation.
func (db *DB) OwnersOfCreations(actor string) ([]ID, error) {
	rows, err := all[Owned](db.gorm.Raw(`
		SELECT tenant_id FROM scim_tokens WHERE created_by = @actor
		UNION SELECT tenant_id FROM setup_links WHERE created_by = @actor AND status = 'active'
		UNION SELECT tenant_id FROM invitations WHERE created_by = @actor AND status = 'pending'
		UNION SELECT tenant_id FROM applications WHERE created_by = @actor AND active
		UNION SELECT tenant_id FROM webhooks WHERE created_by = @actor AND active`, map[string]any{"actor": actor}))
	if err != nil {
		return nil, err
	}
	owners := make([]ID, len(rows))
	for i, row := range rows {
		owners[i] = row.TenantID
	}
	return owners, nil
}

// Creations returns those of this owner's that an actor made, and that still work.
func (t TenantDB) Creations(actor string) (made Creations, err error) {
	now := t.db.Now()
	if made.SCIMTokens, err = all[SCIMToken](t.rows().Where("created_by = ?", actor)); err != nil {
		return made, err
	}
	if made.SetupLinks, err = all[SetupLink](t.rows().Where("created_by = ? AND status = 'active' AND expires_at > ?", actor, now)); err != nil {
		return made, err
	}
	if made.Invitations, err = all[Invitation](t.rows().Where("created_by = ? AND status = 'pending' AND expires_at > ?", actor, now)); err != nil {
		return made, err
	}
	if made.Applications, err = all[Application](t.rows().Where("created_by = ? AND active", actor)); err != nil {
		return made, err
	}
	made.Webhooks, err = all[Webhook](t.rows().Where("created_by = ? AND active", actor))
	return made, err
}
