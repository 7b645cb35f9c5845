-- What the management API adds: invitations, settings, webhooks and their like.

-- +goose Up
CREATE TABLE invitations (
    id UUID PRIMARY KEY,
    tenant_id UUID NOT NULL REFERENCES tenants (id),
    address TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('pending', 'accepted', 'revoked')),
    roles TEXT NOT NULL,
    is_guest BOOLEAN NOT NULL,
    token_hash BYTEA NOT NULL UNIQUE,
    expires_at TIMESTAMPTZ NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL
);
CREATE UNIQUE INDEX invitations_pending ON invitations (address, tenant_id) WHERE status = 'pending';
CREATE INDEX invitations_tenant ON invitations (tenant_id, id);

-- A subject whose address belongs to a user who may be someone else. tenant_id
-- is the tenant whose admins may decide; with none, only an operator may.
CREATE TABLE held_identities (
    id UUID PRIMARY KEY,
    tenant_id UUID REFERENCES tenants (id),
    connection_id UUID NOT NULL REFERENCES connections (id) ON DELETE CASCADE,
    subject_scope TEXT NOT NULL,
    external_id TEXT NOT NULL,
    address TEXT NOT NULL,
    user_id UUID NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    cause TEXT NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (connection_id, external_id, subject_scope)
);
CREATE INDEX held_identities_tenant ON held_identities (tenant_id, id);

CREATE TABLE settings (
    id UUID PRIMARY KEY,
    tenant_id UUID REFERENCES tenants (id),
    owner_id UUID GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    application_id UUID,
    key TEXT NOT NULL,
    kind TEXT NOT NULL CHECK (kind IN ('string', 'int', 'bool', 'json')),
    description TEXT NOT NULL,
    encrypted BOOLEAN NOT NULL,
    value BYTEA NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL,
    FOREIGN KEY (owner_id, application_id) REFERENCES applications (owner_id, id) ON DELETE CASCADE
);
CREATE UNIQUE INDEX settings_key ON settings (owner_id, key, COALESCE(application_id, '00000000-0000-0000-0000-000000000000'));

-- An application's pages and actions, and its menu, which it registers whole.
CREATE TABLE catalogs (
    id UUID PRIMARY KEY,
    tenant_id UUID REFERENCES tenants (id),
    owner_id UUID GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    application_id UUID NOT NULL UNIQUE,
    resources TEXT NOT NULL,
    menu TEXT NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL,
    FOREIGN KEY (owner_id, application_id) REFERENCES applications (owner_id, id) ON DELETE CASCADE
);

CREATE TABLE webhooks (
    id UUID PRIMARY KEY,
    tenant_id UUID REFERENCES tenants (id),
    owner_id UUID GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    url TEXT NOT NULL,
    description TEXT NOT NULL,
    events TEXT NOT NULL,
    active BOOLEAN NOT NULL,
    sealed_secret BYTEA NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (owner_id, id)
);

CREATE TABLE webhook_deliveries (
    id UUID PRIMARY KEY,
    tenant_id UUID REFERENCES tenants (id),
    owner_id UUID GENERATED ALWAYS AS (COALESCE(tenant_id, '00000000-0000-0000-0000-000000000000')) STORED,
    webhook_id UUID NOT NULL,
    event TEXT NOT NULL,
    payload TEXT NOT NULL,
    status TEXT NOT NULL CHECK (status IN ('pending', 'delivered', 'failed')),
    attempts TEXT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    expires_at TIMESTAMPTZ NOT NULL,
    FOREIGN KEY (owner_id, webhook_id) REFERENCES webhooks (owner_id, id) ON DELETE CASCADE
);
CREATE INDEX webhook_deliveries_webhook ON webhook_deliveries (webhook_id, id);
CREATE INDEX webhook_deliveries_expiry ON webhook_deliveries (expires_at);
