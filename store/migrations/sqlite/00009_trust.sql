-- The tenants whose connections open a tenant too.

-- +goose Up
ALTER TABLE tenants ADD COLUMN trusted_tenants TEXT NOT NULL DEFAULT '';
