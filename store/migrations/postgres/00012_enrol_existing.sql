-- Enrols each existing method wherever it opened a tenant before there were enrolments, so that nobody is locked out.

-- +goose Up
INSERT INTO former_domains (name, tenant_id)
SELECT had.name, had.tenant_id FROM (
    SELECT domain AS name, domain_tenant_id AS tenant_id FROM emails WHERE domain_tenant_id IS NOT NULL
    UNION SELECT name, tenant_id FROM domains WHERE declaration = 'withdrawn'
    UNION SELECT CAST(old_values AS json) ->> 'name', tenant_id FROM audit_events WHERE action = 'domain.delete' AND old_values LIKE '%"verified":true%'
) had
WHERE NOT EXISTS (SELECT 1 FROM domains d WHERE d.name = had.name AND d.tenant_id = had.tenant_id AND d.verified);

-- The tenant took in its directory's address, or one in its domain, or the invited one, or else the primary one.
UPDATE memberships SET
    email = COALESCE((SELECT address FROM emails WHERE user_id = memberships.user_id AND is_primary), ''),
    address = COALESCE(
        (SELECT address FROM scim_users WHERE tenant_id = memberships.tenant_id AND user_id = memberships.user_id AND address <> '' AND NOT renamed),
        (SELECT e.address FROM emails e WHERE e.user_id = memberships.user_id AND e.verified
            AND EXISTS (SELECT 1 FROM domains d WHERE d.name = e.domain AND d.verified AND d.tenant_id = memberships.tenant_id)
            ORDER BY e.is_primary DESC, e.id LIMIT 1),
        (SELECT e.address FROM emails e WHERE e.user_id = memberships.user_id AND e.verified
            AND (e.address, memberships.tenant_id) IN (SELECT address, tenant_id FROM invitations WHERE status = 'accepted')
            AND NOT e.is_primary ORDER BY e.id LIMIT 1),
        (SELECT address FROM emails WHERE user_id = memberships.user_id AND is_primary), '');

-- An identity that never vouched was linked by a mailed code or by onboarding. Its address is certain only if the user has just one.
UPDATE external_identities SET linked_address = COALESCE(NULLIF(vouched_address, ''),
    (SELECT MIN(address) FROM emails WHERE user_id = external_identities.user_id HAVING COUNT(*) = 1), '')
WHERE entity_type = 'user' AND (vouched_address <> '' OR NOT self_linked) AND connection_id IN (SELECT id FROM connections WHERE kind <> 'link');

-- Bindings that an admin made, and those of a Workspace whose domain the tenant has given up.
UPDATE external_identities SET own_domains_only = TRUE
WHERE entity_type = 'tenant' AND declaration = '' AND (
    created_by LIKE 'user:%' AND created_by NOT IN (SELECT 'user:' || user_id FROM memberships WHERE tenant_id = '019b0000-0000-7000-8000-000000000001')
        AND tenant_id NOT IN (SELECT tenant_id FROM provisioned_tenants WHERE connection_id = external_identities.connection_id)
    OR (external_id, tenant_id) IN (SELECT name, tenant_id FROM former_domains));

UPDATE session_proofs SET passkey_id = (
    SELECT k.id FROM passkeys k JOIN sessions s ON s.user_id = k.user_id
    WHERE s.id = session_proofs.session_id AND k.created_at = session_proofs.credential_since ORDER BY k.id LIMIT 1)
WHERE connection_id = '019b0000-0000-7000-8000-000000000503';

-- Which factor was shown was not recorded, so all of the user's count.
UPDATE session_proofs SET factor_ids = COALESCE('["' || passkey_id || '"]', (
    SELECT '["' || string_agg(CAST(f.id AS TEXT), '","') || '"]' FROM (
        SELECT a.id FROM authenticators a JOIN sessions s ON s.user_id = a.user_id WHERE s.id = session_proofs.session_id
        UNION ALL SELECT k.id FROM passkeys k JOIN sessions s ON s.user_id = k.user_id WHERE s.id = session_proofs.session_id) f), '')
WHERE second_factor <> '';

-- The tenants for which an identity's connection is their own or a bound one.
CREATE TEMPORARY TABLE upgrade_homes AS
SELECT i.id AS identity_id, c.tenant_id FROM external_identities i JOIN connections c ON c.id = i.connection_id
WHERE i.entity_type = 'user' AND c.tenant_id IS NOT NULL AND c.kind <> 'link'
UNION SELECT p.identity_id, b.tenant_id FROM session_proofs p JOIN proof_bindings pb ON pb.proof_id = p.id
JOIN external_identities b ON b.id = pb.binding_id AND b.active
UNION SELECT i.id, b.tenant_id FROM external_identities i
CROSS JOIN json_array_elements_text(CAST(replace(NULLIF(i.latest_claims, ''), '\u0000', '\u0020') AS json) -> 'organizations') AS organization (value)
JOIN external_identities b ON b.connection_id = i.connection_id AND b.entity_type = 'tenant' AND b.external_id = organization.value AND b.active
UNION SELECT i.id, m.tenant_id FROM external_identities i JOIN memberships m ON m.user_id = i.user_id
JOIN provisioned_tenants o ON o.tenant_id = m.tenant_id AND o.connection_id = i.connection_id
WHERE i.latest_claims = '';
CREATE INDEX upgrade_homes_identity ON upgrade_homes (identity_id, tenant_id);

INSERT INTO member_identities (identity_id, tenant_id, user_id)
SELECT i.id, m.tenant_id, m.user_id FROM external_identities i JOIN memberships m ON m.user_id = i.user_id
WHERE i.linked_address <> '' AND i.linked_address = m.address
    OR EXISTS (SELECT 1 FROM upgrade_homes h WHERE h.identity_id = i.id AND h.tenant_id = m.tenant_id);

-- The identities whose connection still vouches for an address of their user's.
-- Entra does so through a binding, or else by the claim xms_edov.
CREATE TEMPORARY TABLE upgrade_vouching AS
SELECT i.id AS identity_id, i.user_id, i.created_at, c.id AS connection_id, c.tenant_id AS connection_tenant_id, e.is_primary, d.tenant_id AS domain_tenant_id,
    (c.tenant_id IS NOT NULL OR c.kind = 'entra' AND i.latest_claims NOT LIKE '%"xms_edov":["true"]%' AND i.latest_claims NOT LIKE '%"xms_edov":["1"]%') AS rests_on_domain,
    (COALESCE(e.domain_tenant_id, d.tenant_id) = d.tenant_id
        AND EXISTS (SELECT 1 FROM upgrade_homes h WHERE h.identity_id = i.id AND h.tenant_id = d.tenant_id)) AS has_domain
FROM external_identities i
JOIN connections c ON c.id = i.connection_id AND c.subject_scope = i.subject_scope
JOIN emails e ON e.user_id = i.user_id AND e.address = i.vouched_address AND e.verified
LEFT JOIN domains d ON d.name = e.domain AND d.verified;

-- What has opened the operators' tenant, by the sign-in log and by the grants that are left.
CREATE TEMPORARY TABLE upgrade_operator_sign_ins AS
SELECT user_id, connection_id, second_factor, occurred_at FROM sign_in_events WHERE tenant_id = '019b0000-0000-7000-8000-000000000001' AND outcome = 'succeeded'
UNION ALL SELECT g.user_id, p.connection_id, p.second_factor, g.created_at FROM grants g JOIN session_proofs p ON p.id = g.proof_id
WHERE g.tenant_id = '019b0000-0000-7000-8000-000000000001'
UNION ALL SELECT e.user_id, e.connection_id, e.second_factor, e.occurred_at FROM memberships m
JOIN sign_in_events e ON e.user_id = m.user_id AND e.outcome = 'succeeded' JOIN sign_in_traces t ON t.event_id = e.id
WHERE m.tenant_id = '019b0000-0000-7000-8000-000000000001' AND t.content LIKE '%"The application gets a code for the tenant operators."%';

CREATE TEMPORARY TABLE upgrade_methods AS
-- Passwords and passkeys opened every tenant, but the operators' only if they were younger than the membership.
SELECT m.tenant_id, m.user_id, 'password' AS kind, i.id AS method_id
FROM memberships m JOIN external_identities i ON i.user_id = m.user_id AND i.connection_id = '019b0000-0000-7000-8000-000000000502' JOIN passwords w ON w.identity_id = i.id
WHERE m.tenant_id <> '019b0000-0000-7000-8000-000000000001' OR w.set_at >= m.joined_at
UNION SELECT m.tenant_id, m.user_id, 'passkey', k.id FROM memberships m JOIN passkeys k ON k.user_id = m.user_id
WHERE m.tenant_id <> '019b0000-0000-7000-8000-000000000001' OR k.created_at >= m.joined_at
-- An older authenticator stays with the operators only if it has been used for them.
UNION SELECT m.tenant_id, m.user_id, 'authenticator', a.id FROM memberships m JOIN authenticators a ON a.user_id = m.user_id
WHERE m.tenant_id <> '019b0000-0000-7000-8000-000000000001' OR a.created_at >= m.joined_at
    OR EXISTS (SELECT 1 FROM upgrade_operator_sign_ins o WHERE o.user_id = m.user_id AND o.second_factor = 'code' AND o.occurred_at >= a.created_at)
-- A provider opened every other tenant by the primary address, and one tenant by an address in its domain.
UNION SELECT m.tenant_id, m.user_id, CASE WHEN employer.id IS NULL THEN 'account' ELSE 'sso' END, COALESCE(employer.tenant_id, v.identity_id)
FROM memberships m JOIN upgrade_vouching v ON v.user_id = m.user_id
LEFT JOIN memberships employer ON employer.user_id = m.user_id AND employer.tenant_id = v.connection_tenant_id AND employer.status = 'active'
WHERE m.tenant_id <> '019b0000-0000-7000-8000-000000000001' AND (v.is_primary OR v.domain_tenant_id = m.tenant_id)
    AND (NOT v.rests_on_domain OR v.has_domain AND v.domain_tenant_id <> m.tenant_id)
-- So did an account that the user had linked, unless its organization was bound.
UNION SELECT m.tenant_id, m.user_id, 'account', i.id FROM memberships m JOIN external_identities i ON i.user_id = m.user_id AND i.self_linked
WHERE m.tenant_id <> '019b0000-0000-7000-8000-000000000001' AND i.connection_id NOT IN ('019b0000-0000-7000-8000-000000000502', '019b0000-0000-7000-8000-000000000503')
    AND NOT EXISTS (SELECT 1 FROM upgrade_homes h WHERE h.identity_id = i.id)
-- The operators keep a shared account only if it has opened their tenant.
UNION SELECT m.tenant_id, m.user_id, 'account', v.identity_id FROM memberships m JOIN upgrade_vouching v ON v.user_id = m.user_id
WHERE m.tenant_id = '019b0000-0000-7000-8000-000000000001' AND v.is_primary AND NOT v.rests_on_domain
    AND NOT EXISTS (SELECT 1 FROM upgrade_homes h WHERE h.identity_id = v.identity_id)
    AND EXISTS (SELECT 1 FROM upgrade_operator_sign_ins o WHERE o.user_id = m.user_id AND o.connection_id = v.connection_id
        AND o.occurred_at >= v.created_at AND o.occurred_at >= m.joined_at);

-- Another tenant's provider may have added any method of a user who has an address in that tenant's domain.
INSERT INTO enrolments (id, tenant_id, user_id, kind, method_id, basis, needs_review, version, created_at, created_by, updated_at, updated_by)
SELECT gen_random_uuid(),
    x.tenant_id, x.user_id, x.kind, x.method_id, 'upgrade',
    EXISTS (SELECT 1 FROM emails e WHERE e.user_id = x.user_id AND (
        EXISTS (SELECT 1 FROM domains d WHERE d.name = e.domain AND d.verified AND d.tenant_id <> x.tenant_id)
        OR EXISTS (SELECT 1 FROM former_domains f WHERE f.name = e.domain AND f.tenant_id <> x.tenant_id))),
    1, now(), 'upgrade', now(), 'upgrade'
FROM upgrade_methods x;

UPDATE memberships SET entered = TRUE
WHERE EXISTS (SELECT 1 FROM enrolments e WHERE e.user_id = memberships.user_id AND e.tenant_id = memberships.tenant_id)
    OR EXISTS (SELECT 1 FROM member_identities l JOIN upgrade_homes h ON h.identity_id = l.identity_id AND h.tenant_id = l.tenant_id
        WHERE l.user_id = memberships.user_id AND l.tenant_id = memberships.tenant_id)
    OR EXISTS (SELECT 1 FROM application_users a WHERE a.user_id = memberships.user_id AND a.tenant_id = memberships.tenant_id AND a.first_used_at IS NOT NULL);

DROP TABLE upgrade_methods;
DROP TABLE upgrade_operator_sign_ins;
DROP TABLE upgrade_vouching;
DROP TABLE upgrade_homes;
