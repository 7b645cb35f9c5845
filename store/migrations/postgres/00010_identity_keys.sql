-- Several tenants can bind one organization, and a user can keep a subject that one tenant has replaced.
-- The next migration adds the keys that take the place of these.

-- +goose Up
-- +goose StatementBegin
DO $$
DECLARE
    old_key name;
BEGIN
    FOR old_key IN SELECT conname FROM pg_constraint WHERE conrelid = 'external_identities'::regclass AND contype = 'u' LOOP
        EXECUTE format('ALTER TABLE external_identities DROP CONSTRAINT %I', old_key);
    END LOOP;
END
$$;
-- +goose StatementEnd
