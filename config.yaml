# This file runs as it stands, on loopback. docs/configuration.md describes every key.
issuer: http://127.0.0.1:8400
listen: 127.0.0.1:8400
database: data/usher.db

applications:
  # With no client_secret this is a public client, which must use PKCE.
  - client_id: app
    name: Sample app
    redirect_uris: [http://127.0.0.1:3000/callback]
    post_logout_redirect_uris: [http://127.0.0.1:3000/]

tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    # Register {issuer}/sso/acme-sso/callback at the provider, then:
    # connections:
    #   - slug: acme-sso
    #     type: keycloak
    #     issuer: https://login.acme.example/realms/acme
    #     client_id: usher
    #     client_secret: ${ACME_SECRET}
    #     role_mappings:
    #       - {group: /admins, role: org-admin}
