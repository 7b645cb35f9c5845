-- Revoked signing keys, and role rules that wait with their draft.

-- +goose Up
ALTER TABLE signing_keys ADD COLUMN revoked_at TIMESTAMPTZ;
ALTER TABLE connection_setups ADD COLUMN draft_rules TEXT NOT NULL DEFAULT '';
