-- Revoked signing keys, and role rules that wait with their draft.

-- +goose Up
SELECT 1;
