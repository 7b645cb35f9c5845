-- Several tenants can bind one organization, and a user can keep a subject that one tenant has replaced.
-- The next migration adds the keys that take the place of those left out here.
--
-- SQLite drops a key only by copying its table, with foreign keys off, which cannot be
-- set inside a transaction. After a crash this file can run a second time.

-- +goose NO TRANSACTION
-- +goose Up
PRAGMA foreign_keys = OFF;
BEGIN IMMEDIATE;
CREATE TABLE external_identities_copy (
    id TEXT NOT NULL PRIMARY KEY,
    connection_id TEXT NOT NULL REFERENCES connections (id),
    subject_scope TEXT NOT NULL,
    entity_type TEXT NOT NULL,
    external_id TEXT NOT NULL,
    user_id TEXT REFERENCES users (id) ON DELETE CASCADE,
    tenant_id TEXT REFERENCES tenants (id),
    active BOOLEAN NOT NULL,
    vouched_address TEXT NOT NULL,
    self_linked BOOLEAN NOT NULL,
    sealed_credential BLOB,
    role_rules TEXT NOT NULL,
    declaration TEXT NOT NULL CHECK (declaration IN ('', 'present', 'withdrawn')),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    latest_claims TEXT NOT NULL DEFAULT '',
    CHECK (entity_type = 'user' AND user_id IS NOT NULL AND tenant_id IS NULL
        OR entity_type = 'tenant' AND tenant_id IS NOT NULL AND user_id IS NULL)
);
INSERT INTO external_identities_copy (id, connection_id, subject_scope, entity_type, external_id, user_id, tenant_id, active, vouched_address, self_linked,
    sealed_credential, role_rules, declaration, version, created_at, created_by, updated_at, updated_by, latest_claims)
SELECT id, connection_id, subject_scope, entity_type, external_id, user_id, tenant_id, active, vouched_address, self_linked,
    sealed_credential, role_rules, declaration, version, created_at, created_by, updated_at, updated_by, latest_claims
FROM external_identities;
DROP TABLE external_identities;
ALTER TABLE external_identities_copy RENAME TO external_identities;
CREATE INDEX external_identities_rules ON external_identities (connection_id) WHERE role_rules <> '';
CREATE INDEX external_identities_tenant ON external_identities (tenant_id) WHERE tenant_id IS NOT NULL;
CREATE INDEX external_identities_declared ON external_identities (id) WHERE declaration = 'present';
COMMIT;
PRAGMA foreign_keys = ON;
