-- Tenants, people, permissions and applications.
--
-- declaration says whether config.yaml declares a row, or once did.
-- owner_id is the tenant, or the nil UUID for what all tenants share. Composite
-- foreign keys on it let a tenant's row point at its own or a shared row only.
-- A TIMESTAMP holds microseconds since 1970.

-- +goose Up
CREATE TABLE installation (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    key_check BLOB NOT NULL
);

CREATE TABLE tenants (
    id TEXT NOT NULL PRIMARY KEY,
    slug TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('active', 'suspended', 'deleted')),
    sso_required BOOLEAN NOT NULL,
    join_on_sign_in BOOLEAN NOT NULL,
    declaration TEXT NOT NULL CHECK (declaration IN ('', 'present', 'withdrawn')),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL
);

CREATE TABLE domains (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    name TEXT NOT NULL,
    is_primary BOOLEAN NOT NULL,
    verified BOOLEAN NOT NULL,
    declaration TEXT NOT NULL CHECK (declaration IN ('', 'present', 'withdrawn')),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (tenant_id, name)
);
CREATE UNIQUE INDEX domains_verified ON domains (name) WHERE verified;

CREATE TABLE users (
    id TEXT NOT NULL PRIMARY KEY,
    status TEXT NOT NULL CHECK (status IN ('active', 'suspended', 'deleted')),
    given_name TEXT NOT NULL,
    family_name TEXT NOT NULL,
    display_name TEXT NOT NULL,
    picture TEXT NOT NULL,
    locale TEXT NOT NULL,
    details TEXT NOT NULL,
    last_sign_in_at TIMESTAMP,
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL
);

-- domain_tenant_id is the tenant that had verified the domain while the address
-- was this user's. It keeps the user from passing on with the domain.
CREATE TABLE emails (
    id TEXT NOT NULL PRIMARY KEY,
    user_id TEXT NOT NULL REFERENCES users (id),
    address TEXT NOT NULL,
    domain TEXT NOT NULL,
    is_primary BOOLEAN NOT NULL,
    verified BOOLEAN NOT NULL,
    domain_tenant_id TEXT REFERENCES tenants (id),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (user_id, address)
);
CREATE UNIQUE INDEX emails_verified ON emails (address) WHERE verified;
CREATE UNIQUE INDEX emails_primary ON emails (user_id) WHERE is_primary;
CREATE INDEX emails_without_tenant ON emails (domain) WHERE domain_tenant_id IS NULL;

CREATE TABLE memberships (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT NOT NULL REFERENCES tenants (id),
    user_id TEXT NOT NULL REFERENCES users (id),
    status TEXT NOT NULL CHECK (status IN ('pending', 'active', 'suspended', 'inactive')),
    is_default BOOLEAN NOT NULL,
    joined_at TIMESTAMP,
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (tenant_id, user_id)
);
CREATE INDEX memberships_user ON memberships (user_id);
CREATE UNIQUE INDEX memberships_default ON memberships (user_id) WHERE is_default;

CREATE TABLE connections (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT REFERENCES tenants (id),
    owner_id TEXT GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    slug TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    kind TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('draft', 'active', 'disabled')),
    sealed_settings BLOB NOT NULL,
    subject_scope TEXT NOT NULL,
    domains TEXT NOT NULL,
    trust_email BOOLEAN NOT NULL,
    max_sign_in_age INTEGER NOT NULL,
    role_rules TEXT NOT NULL,
    declaration TEXT NOT NULL CHECK (declaration IN ('', 'present', 'withdrawn')),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (owner_id, id)
);

-- A row of type user is one person at one connection; one of type tenant binds
-- an organization at a shared connection. subject_scope is the connection's at
-- the time, so that a changed issuer inherits neither.
CREATE TABLE external_identities (
    id TEXT NOT NULL PRIMARY KEY,
    connection_id TEXT NOT NULL REFERENCES connections (id),
    subject_scope TEXT NOT NULL,
    entity_type TEXT NOT NULL,
    external_id TEXT NOT NULL,
    user_id TEXT REFERENCES users (id),
    tenant_id TEXT REFERENCES tenants (id),
    active BOOLEAN NOT NULL,
    vouched_address TEXT NOT NULL,
    sealed_credential BLOB,
    role_rules TEXT NOT NULL,
    declaration TEXT NOT NULL CHECK (declaration IN ('', 'present', 'withdrawn')),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (connection_id, entity_type, external_id, subject_scope),
    UNIQUE (user_id, connection_id, subject_scope),
    CHECK (entity_type = 'user' AND user_id IS NOT NULL AND tenant_id IS NULL
        OR entity_type = 'tenant' AND tenant_id IS NOT NULL AND user_id IS NULL)
);
CREATE INDEX external_identities_rules ON external_identities (connection_id) WHERE role_rules <> '';
CREATE INDEX external_identities_tenant ON external_identities (tenant_id) WHERE tenant_id IS NOT NULL;

CREATE TABLE applications (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT REFERENCES tenants (id),
    owner_id TEXT GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    client_id TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    active BOOLEAN NOT NULL,
    secret_hashes TEXT NOT NULL,
    kind TEXT NOT NULL,
    jwks TEXT NOT NULL,
    redirect_uris TEXT NOT NULL,
    post_logout_redirect_uris TEXT NOT NULL,
    backchannel_logout_uri TEXT NOT NULL,
    initiate_login_uri TEXT NOT NULL,
    allowed_origins TEXT NOT NULL,
    grant_types TEXT NOT NULL,
    scopes TEXT NOT NULL,
    roles TEXT NOT NULL,
    apis TEXT NOT NULL,
    consent TEXT NOT NULL,
    signing_algorithm TEXT NOT NULL,
    access_token_format TEXT NOT NULL,
    access_lifetime INTEGER NOT NULL,
    refresh_lifetime INTEGER NOT NULL,
    require_dpop BOOLEAN NOT NULL,
    require_par BOOLEAN NOT NULL,
    declaration TEXT NOT NULL CHECK (declaration IN ('', 'present', 'withdrawn')),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (owner_id, id)
);

CREATE TABLE scopes (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT REFERENCES tenants (id),
    owner_id TEXT GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    name TEXT NOT NULL,
    active BOOLEAN NOT NULL,
    display_names TEXT NOT NULL,
    apis TEXT NOT NULL,
    declaration TEXT NOT NULL CHECK (declaration IN ('', 'present', 'withdrawn')),
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (owner_id, name)
);

-- A row with no tenant holds the operator's block, which applies in all.
CREATE TABLE application_users (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT REFERENCES tenants (id),
    owner_id TEXT GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    application_id TEXT NOT NULL REFERENCES applications (id),
    user_id TEXT NOT NULL REFERENCES users (id),
    active BOOLEAN NOT NULL,
    first_used_at TIMESTAMP,
    last_used_at TIMESTAMP,
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (application_id, user_id, owner_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES memberships (tenant_id, user_id)
);

CREATE TABLE consents (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    application_id TEXT NOT NULL REFERENCES applications (id),
    active BOOLEAN NOT NULL,
    scopes TEXT NOT NULL,
    version INTEGER NOT NULL,
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMP NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (user_id, tenant_id, application_id),
    FOREIGN KEY (tenant_id, user_id) REFERENCES memberships (tenant_id, user_id)
);

CREATE TABLE permission_groups (
    id TEXT NOT NULL PRIMARY KEY,
    name TEXT NOT NULL UNIQUE
);

CREATE TABLE permissions (
    id TEXT NOT NULL PRIMARY KEY,
    group_id TEXT NOT NULL REFERENCES permission_groups (id),
    name TEXT NOT NULL
);
CREATE UNIQUE INDEX permissions_name ON permissions (name);

CREATE TABLE roles (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT REFERENCES tenants (id),
    owner_id TEXT GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    name TEXT NOT NULL,
    UNIQUE (owner_id, id)
);
CREATE UNIQUE INDEX roles_name ON roles (owner_id, name);

CREATE TABLE role_permissions (
    role_id TEXT NOT NULL REFERENCES roles (id),
    permission_id TEXT NOT NULL REFERENCES permissions (id),
    PRIMARY KEY (role_id, permission_id)
);

CREATE TABLE member_roles (
    id TEXT NOT NULL PRIMARY KEY,
    tenant_id TEXT NOT NULL,
    user_id TEXT NOT NULL,
    role_id TEXT NOT NULL,
    role_owner_id TEXT NOT NULL CHECK (role_owner_id IN (tenant_id, '00000000-0000-0000-0000-000000000000')),
    source TEXT NOT NULL CHECK (source IN ('manual', 'scim', 'sign_in')),
    connection_id TEXT,
    connection_owner_id TEXT CHECK (connection_owner_id IN (tenant_id, '00000000-0000-0000-0000-000000000000')),
    created_at TIMESTAMP NOT NULL,
    created_by TEXT NOT NULL,
    FOREIGN KEY (tenant_id, user_id) REFERENCES memberships (tenant_id, user_id),
    FOREIGN KEY (role_owner_id, role_id) REFERENCES roles (owner_id, id),
    FOREIGN KEY (connection_owner_id, connection_id) REFERENCES connections (owner_id, id),
    CHECK ((source = 'sign_in') = (connection_id IS NOT NULL)),
    CHECK ((connection_id IS NULL) = (connection_owner_id IS NULL))
);
CREATE UNIQUE INDEX member_roles_source ON member_roles
    (user_id, tenant_id, role_id, source, COALESCE(connection_id, '00000000-0000-0000-0000-000000000000'));

-- The two logs have no foreign keys: they outlive what they speak of.
CREATE TABLE audit_events (
    id TEXT NOT NULL PRIMARY KEY,
    occurred_at TIMESTAMP NOT NULL,
    tenant_id TEXT,
    actor TEXT NOT NULL,
    action TEXT NOT NULL,
    entity_type TEXT NOT NULL,
    entity_id TEXT NOT NULL,
    old_values TEXT NOT NULL,
    new_values TEXT NOT NULL,
    address TEXT NOT NULL,
    agent TEXT NOT NULL,
    request_id TEXT NOT NULL
);
CREATE INDEX audit_events_tenant ON audit_events (tenant_id, id);

CREATE TABLE sign_in_events (
    id TEXT NOT NULL PRIMARY KEY,
    occurred_at TIMESTAMP NOT NULL,
    tenant_id TEXT,
    user_id TEXT,
    connection_id TEXT,
    application_id TEXT,
    identifier TEXT NOT NULL,
    subject TEXT NOT NULL,
    outcome TEXT NOT NULL CHECK (outcome IN ('succeeded', 'failed', 'held')),
    cause TEXT NOT NULL,
    address TEXT NOT NULL,
    country TEXT NOT NULL,
    agent TEXT NOT NULL,
    request_id TEXT NOT NULL
);
CREATE INDEX sign_in_events_tenant ON sign_in_events (tenant_id, id);

CREATE TABLE sign_in_traces (
    event_id TEXT NOT NULL PRIMARY KEY REFERENCES sign_in_events (id),
    content TEXT NOT NULL,
    expires_at TIMESTAMP NOT NULL
);
CREATE INDEX sign_in_traces_expiry ON sign_in_traces (expires_at);

-- +goose StatementBegin
CREATE TRIGGER audit_events_no_update BEFORE UPDATE ON audit_events
BEGIN SELECT RAISE(ABORT, 'audit_events is append-only'); END;
-- +goose StatementEnd
-- +goose StatementBegin
CREATE TRIGGER audit_events_no_delete BEFORE DELETE ON audit_events
BEGIN SELECT RAISE(ABORT, 'audit_events is append-only'); END;
-- +goose StatementEnd
-- +goose StatementBegin
CREATE TRIGGER sign_in_events_no_update BEFORE UPDATE ON sign_in_events
BEGIN SELECT RAISE(ABORT, 'sign_in_events is append-only'); END;
-- +goose StatementEnd
-- +goose StatementBegin
CREATE TRIGGER sign_in_events_no_delete BEFORE DELETE ON sign_in_events
BEGIN SELECT RAISE(ABORT, 'sign_in_events is append-only'); END;
-- +goose StatementEnd

INSERT INTO tenants (id, slug, name, status, sso_required, join_on_sign_in, declaration, version, created_at, created_by, updated_at, updated_by)
VALUES ('019b0000-0000-7000-8000-000000000001', 'operators', 'Operators', 'active', FALSE, FALSE, '', 1, unixepoch() * 1000000, 'system', unixepoch() * 1000000, 'system');

INSERT INTO scopes (id, name, active, display_names, apis, declaration, version, created_at, created_by, updated_at, updated_by)
SELECT '019b0000-0000-7000-8000-000000000401', 'usher:api', TRUE, '{"en":"Manage your organisation in Usher"}', '', '', 1, created_at, 'system', created_at, 'system'
FROM tenants;

INSERT INTO permission_groups (id, name) VALUES
    ('019b0000-0000-7000-8000-000000000101', 'SystemAdministration'),
    ('019b0000-0000-7000-8000-000000000102', 'Security');

INSERT INTO permissions (id, group_id, name) VALUES
    ('019b0000-0000-7000-8000-000000000201', '019b0000-0000-7000-8000-000000000101', 'invite-users'),
    ('019b0000-0000-7000-8000-000000000202', '019b0000-0000-7000-8000-000000000101', 'view-users'),
    ('019b0000-0000-7000-8000-000000000203', '019b0000-0000-7000-8000-000000000101', 'update-users'),
    ('019b0000-0000-7000-8000-000000000204', '019b0000-0000-7000-8000-000000000101', 'delete-users'),
    ('019b0000-0000-7000-8000-000000000205', '019b0000-0000-7000-8000-000000000101', 'assign-permissions'),
    ('019b0000-0000-7000-8000-000000000206', '019b0000-0000-7000-8000-000000000101', 'update-org-settings'),
    ('019b0000-0000-7000-8000-000000000207', '019b0000-0000-7000-8000-000000000102', 'manage-sso'),
    ('019b0000-0000-7000-8000-000000000208', '019b0000-0000-7000-8000-000000000102', 'manage-applications'),
    ('019b0000-0000-7000-8000-000000000209', '019b0000-0000-7000-8000-000000000102', 'view-audit-log');

INSERT INTO roles (id, tenant_id, name) VALUES
    ('019b0000-0000-7000-8000-000000000301', NULL, 'org-admin'),
    ('019b0000-0000-7000-8000-000000000302', NULL, 'org-manager'),
    ('019b0000-0000-7000-8000-000000000303', NULL, 'org-user'),
    ('019b0000-0000-7000-8000-000000000304', '019b0000-0000-7000-8000-000000000001', 'operator');

INSERT INTO role_permissions (role_id, permission_id)
SELECT r.id, p.id FROM roles r, permissions p
WHERE r.name IN ('org-admin', 'operator')
   OR r.name = 'org-manager' AND p.name IN ('invite-users', 'view-users', 'update-users');
