-- Onboarding: attempts under way, those that failed, and what Usher has made in Keycloak.

-- +goose Up
-- The unique slug lets one attempt at a time work on a tenant.
CREATE TABLE onboarding_attempts (
    id UUID PRIMARY KEY,
    slug TEXT NOT NULL UNIQUE,
    realm TEXT NOT NULL,
    request TEXT NOT NULL,
    steps TEXT NOT NULL,
    abandoned_at TIMESTAMPTZ NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL
);

CREATE TABLE registration_failures (
    id UUID PRIMARY KEY,
    slug TEXT NOT NULL,
    realm TEXT NOT NULL,
    request TEXT NOT NULL,
    steps TEXT NOT NULL,
    cause TEXT NOT NULL,
    undone BOOLEAN NOT NULL,
    undo_error TEXT NOT NULL,
    undo_at TIMESTAMPTZ,
    resolved BOOLEAN NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL
);
CREATE INDEX registration_failures_slug ON registration_failures (slug);
CREATE INDEX registration_failures_due ON registration_failures (undo_at) WHERE undo_at IS NOT NULL;

CREATE TABLE provisioned_tenants (
    id UUID PRIMARY KEY,
    tenant_id UUID NOT NULL UNIQUE REFERENCES tenants (id),
    connection_id UUID NOT NULL REFERENCES connections (id) ON DELETE CASCADE,
    subject_scope TEXT NOT NULL,
    realm TEXT NOT NULL,
    organization TEXT NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL
);

CREATE TABLE provisioned_accounts (
    id UUID PRIMARY KEY,
    connection_id UUID NOT NULL REFERENCES connections (id) ON DELETE CASCADE,
    address TEXT NOT NULL,
    version BIGINT NOT NULL,
    created_at TIMESTAMPTZ NOT NULL,
    created_by TEXT NOT NULL,
    updated_at TIMESTAMPTZ NOT NULL,
    updated_by TEXT NOT NULL,
    UNIQUE (address, connection_id)
);
