-- Each tenant's own list of what opens it. The next migration fills it for existing members.

-- +goose Up
-- address is the one that the tenant took in, and email the one that its tokens and lists show.
ALTER TABLE memberships ADD COLUMN address TEXT NOT NULL DEFAULT '';
ALTER TABLE memberships ADD COLUMN email TEXT NOT NULL DEFAULT '';
ALTER TABLE memberships ADD COLUMN entered BOOLEAN NOT NULL DEFAULT FALSE;

ALTER TABLE external_identities ADD COLUMN linked_address TEXT NOT NULL DEFAULT '';
ALTER TABLE external_identities ADD COLUMN provider_tenants TEXT NOT NULL DEFAULT '';
ALTER TABLE external_identities ADD COLUMN superseded BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE external_identities ADD COLUMN own_domains_only BOOLEAN NOT NULL DEFAULT FALSE;
CREATE UNIQUE INDEX external_identities_subject ON external_identities
    (connection_id, entity_type, external_id, subject_scope, COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000'));
CREATE UNIQUE INDEX external_identities_user ON external_identities
    (user_id, connection_id, subject_scope, (CASE WHEN superseded THEN id ELSE '00000000-0000-0000-0000-000000000000' END));
CREATE UNIQUE INDEX external_identities_whole_organization ON external_identities (connection_id, external_id, subject_scope)
    WHERE entity_type = 'tenant' AND active AND NOT own_domains_only;

-- The identities that a tenant accepts as its member's. Only these can open it
-- through its own, bound or trusted connections, or by its verified domain.
CREATE TABLE member_identities (
    identity_id TEXT NOT NULL REFERENCES external_identities (id) ON DELETE CASCADE,
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    PRIMARY KEY (identity_id, tenant_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES memberships (tenant_id, user_id) ON DELETE CASCADE
);
CREATE INDEX member_identities_member ON member_identities (user_id, tenant_id);

-- method_id is a passkey, an authenticator, an identity or, for the kind sso, a tenant.
CREATE TABLE enrolments (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    method_id TEXT NOT NULL,
    basis TEXT NOT NULL,
    needs_review BOOLEAN NOT NULL,
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (user_id, tenant_id, method_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES memberships (tenant_id, user_id) ON DELETE CASCADE
);
CREATE INDEX enrolments_review ON enrolments (tenant_id, id) WHERE needs_review;

CREATE TABLE access_requests (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    method_id TEXT NOT NULL,
    factors TEXT NOT NULL,
    other_provider BOOLEAN NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('pending', 'approved', 'refused')),
    address TEXT NOT NULL,
    agent TEXT NOT NULL,
    expires_at TIMESTAMP NOT NULL,
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    FOREIGN KEY (tenant_id, user_id) REFERENCES memberships (tenant_id, user_id) ON DELETE CASCADE
);
CREATE INDEX access_requests_tenant ON access_requests (tenant_id, id);
CREATE INDEX access_requests_member ON access_requests (user_id, tenant_id);
CREATE INDEX access_requests_expiry ON access_requests (expires_at);

CREATE TABLE sign_in_links (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    token_hash BLOB NOT NULL UNIQUE,
    expires_at TIMESTAMP NOT NULL,
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (user_id, tenant_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES memberships (tenant_id, user_id) ON DELETE CASCADE
);
CREATE INDEX sign_in_links_expiry ON sign_in_links (expires_at);

-- The tenants that once had a domain verified, and have given it up.
CREATE TABLE former_domains (
    name TEXT NOT NULL,
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    PRIMARY KEY (name, tenant_id)
);

-- A user can have several authenticators, since tenants enrol them one by one.
-- A recovery code stands in for the factors that have its recovery_set_id.
ALTER TABLE authenticators RENAME TO single_authenticators;
CREATE TABLE authenticators (
    id TEXT NOT NULL PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    recovery_set_id TEXT NOT NULL,
    sealed_secret BLOB NOT NULL,
    last_step INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL
);
INSERT INTO authenticators (id, user_id, recovery_set_id, sealed_secret, last_step, created_at)
SELECT lower(hex(randomblob(4)) || '-' || hex(randomblob(2)) || '-' || hex(randomblob(2)) || '-' || hex(randomblob(2)) || '-' || hex(randomblob(6))),
    user_id, user_id, sealed_secret, last_step, created_at
FROM single_authenticators;
DROP TABLE single_authenticators;
CREATE INDEX authenticators_user ON authenticators (user_id);

ALTER TABLE passkeys ADD COLUMN recovery_set_id TEXT;
UPDATE passkeys SET recovery_set_id = user_id;
ALTER TABLE recovery_codes ADD COLUMN recovery_set_id TEXT;
UPDATE recovery_codes SET recovery_set_id = user_id;

-- factor_ids are the authenticators and passkeys that were shown with the sign-in.
ALTER TABLE session_proofs ADD COLUMN passkey_id TEXT;
ALTER TABLE session_proofs ADD COLUMN factor_ids TEXT NOT NULL DEFAULT '';
ALTER TABLE session_proofs ADD COLUMN auth_time_assumed BOOLEAN NOT NULL DEFAULT FALSE;

CREATE INDEX sessions_browser ON sessions (browser_hash) WHERE ended_at IS NULL;
