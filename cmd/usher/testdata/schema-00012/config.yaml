mail: {smtp: "${SMTP}", from: id@usher.example}
signup: {enabled: true}

scopes: [{name: "orders:read", apis: [https://orders.example], display_names: {de: Bestellungen lesen}}]
applications:
  - {client_id: app, redirect_uris: [https://app.test/callback]}
  - {client_id: shop, client_secret: shop-secret, redirect_uris: [https://app.test/callback], scopes: ["orders:read"],
     consent: ask, access_token_format: reference, signing_algorithm: ES256}
  - {client_id: tv, grant_types: ["urn:ietf:params:oauth:grant-type:device_code"]}
  - {client_id: robot, client_secret: robot-secret, type: machine, tenant: operators, scopes: ["usher:api"], roles: [operator]}
connections:
  - {slug: social, type: google, issuer: https://outside.example/google, client_id: usher, client_secret: provider-secret, offline_access: true}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections:
      - {slug: acme-sso, type: oidc, issuer: https://outside.example/acme, client_id: usher, client_secret: provider-secret,
         offline_access: true, role_mappings: [{group: admins, role: org-admin}]}
  - slug: globex
    name: Globex
    domains: [globex.example]
    bindings: [{connection: social, external_id: globex.example}]
    connections: [{slug: globex-saml, type: saml, metadata_url: https://outside.example/saml}]
