-- The tenants whose connections open a tenant too, and names that a tenant and the operator both use.

-- +goose Up
ALTER TABLE tenants ADD COLUMN trusted_tenants TEXT NOT NULL DEFAULT '';
CREATE INDEX permissions_lower_name ON permissions (lower(name), owner_id);
