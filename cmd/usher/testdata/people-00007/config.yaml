mail: {smtp: "${SMTP}", from: id@usher.example}
rate_limit: {enabled: false}
applications:
  - {client_id: app, redirect_uris: [https://app.test/callback]}
  - {client_id: robot, client_secret: robot-secret, type: machine, tenant: operators, scopes: ["usher:api"], roles: [operator]}
connections:
  - {slug: social, name: Social, type: oidc, issuer: https://outside.example/town/social, client_id: usher, client_secret: provider-secret}
  - {slug: google, name: Google, type: google, issuer: https://outside.example/town/google, client_id: usher, client_secret: provider-secret}
  - {slug: microsoft, name: Microsoft, type: entra, directory_id: organizations, authority: https://outside.example/town/microsoft, client_id: usher, client_secret: provider-secret}
tenants:
  - slug: acme
    name: Acme
    domains: [acme.example]
    connections: [{slug: acme-sso, type: oidc, issuer: https://outside.example/town/acme-sso, client_id: usher, client_secret: provider-secret}]
  - slug: globex
    name: Globex
    domains: [globex.example]
    bindings: [{connection: google, external_id: globex.example}]
  - slug: umbrella
    name: Umbrella
    domains: [umbrella.example]
    bindings: [{connection: microsoft, external_id: 22222222-2222-4222-8222-222222222222}]
  - slug: initech
    name: Initech
    domains: [initech.example]
    connections: [{slug: initech-sso, type: oidc, issuer: https://outside.example/town/initech-sso, client_id: usher, client_secret: provider-secret}]
    sso_required: true
