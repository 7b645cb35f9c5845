// Drives Usher with openid-client, as `client.ts SCENARIO`. openid_client_test.go
// starts it, registers the applications that it names, and is its browser.
import assert from "node:assert/strict";
import * as client from "openid-client";
import {
  assertAna,
  assertRefused,
  billingAPI,
  callback,
  discover,
  newAttempt,
  ordersAPI,
  present,
  privateKey,
  setting,
  signIn,
  visit,
  withSecret,
} from "./driver.js";

const exchangeGrant = "urn:ietf:params:oauth:grant-type:token-exchange";
const accessTokenType = "urn:ietf:params:oauth:token-type:access_token";

async function code(): Promise<void> {
  for (const config of [await withSecret("web"), await discover("public", client.None())]) {
    assert.ok(config.serverMetadata().supportsPKCE());
    const { params, checks } = await newAttempt({ max_age: "3600" });
    const landed = await visit(client.buildAuthorizationUrl(config, params));
    const tokens = await client.authorizationCodeGrant(config, landed, { ...checks, maxAge: 3600 });
    const sub = assertAna(tokens.claims());
    assert.equal(tokens.token_type, "bearer");
    assert.equal(tokens.expires_in, 600);

    await client.fetchUserInfo(config, tokens.access_token, sub);
    await assertRefused(client.authorizationCodeGrant(config, landed, checks), "invalid_grant");
    await assertRefused(client.fetchUserInfo(config, tokens.access_token, sub), "invalid_token");

    const otherChallenge = await client.calculatePKCECodeChallenge(client.randomPKCECodeVerifier());
    await assertRefused(signIn(config, { code_challenge: otherChallenge }), "invalid_grant");
    await assertRefused(signIn(config, { scope: "openid unheard-of" }), "invalid_scope");
  }
}

async function refresh(): Promise<void> {
  const config = await withSecret("web");
  const first = await signIn(config);
  const second = await client.refreshTokenGrant(config, present(first.refresh_token));
  assert.equal(assertAna(second.claims()), assertAna(first.claims()));
  assert.equal(second.claims()?.auth_time, present(first.claims()?.auth_time));
  assert.notEqual(second.access_token, first.access_token);
  assert.notEqual(present(second.refresh_token), first.refresh_token);

  const token = present(second.refresh_token);
  await assertRefused(client.refreshTokenGrant(await discover("public", client.None()), token), "invalid_grant");
  await assertRefused(client.refreshTokenGrant(config, token, { scope: "openid orders" }), "invalid_scope");
  assert.equal((await client.refreshTokenGrant(config, token, { scope: "openid" })).scope, "openid");
}

async function userinfo(): Promise<void> {
  const config = await withSecret("web");
  const tokens = await signIn(config);
  const sub = assertAna(tokens.claims());
  const full = await client.fetchUserInfo(config, tokens.access_token, sub);
  assertAna(full);
  assert.deepEqual([full.email, full.email_verified, full.name], ["ana@acme.example", true, "Ana Admin"]);

  const bare = await client.fetchUserInfo(config, (await signIn(config, { scope: "openid" })).access_token, sub);
  assert.deepEqual([bare.email, bare.name], [undefined, undefined]);
  await assertRefused(client.fetchUserInfo(config, present(tokens.id_token), sub), "invalid_token");
}

async function clientCredentials(): Promise<void> {
  const api = await withSecret("orders-api");
  const byPost = await discover("robot", client.ClientSecretPost(setting("CLIENT_SECRET")), "oauth2");
  for (const config of [await withSecret("robot"), byPost]) {
    const tokens = await client.clientCredentialsGrant(config, { scope: "orders", resource: ordersAPI });
    assert.deepEqual([tokens.refresh_token, tokens.id_token], [undefined, undefined]);
    const { active, sub, tenant, roles, aud } = await client.tokenIntrospection(api, tokens.access_token);
    assert.deepEqual({ active, sub, tenant, roles, aud }, { active: true, sub: "robot", tenant: "acme", roles: ["org-manager"], aud: ordersAPI });
  }
  await assertRefused(client.clientCredentialsGrant(byPost, { scope: "billing" }), "invalid_scope");
  await assertRefused(client.clientCredentialsGrant(await discover("robot", client.ClientSecretPost("wrong"))), "invalid_client");
  await assertRefused(client.clientCredentialsGrant(await withSecret("web")), "unauthorized_client");
}

async function privateKeyJwt(): Promise<void> {
  const config = await discover("keyed", client.PrivateKeyJwt(await privateKey(setting("CLIENT_KEY"))));
  const { params, checks } = await newAttempt();
  const landed = await visit(await client.buildAuthorizationUrlWithPAR(config, params));
  const first = await client.authorizationCodeGrant(config, landed, checks);
  const tokens = await client.refreshTokenGrant(config, present(first.refresh_token));
  assertAna(tokens.claims());
  assertAna(await client.tokenIntrospection(config, tokens.access_token));

  const stranger = await discover("keyed", client.PrivateKeyJwt((await client.randomDPoPKeyPair()).privateKey));
  await assertRefused(client.refreshTokenGrant(stranger, present(tokens.refresh_token)), "invalid_client");
  await client.tokenRevocation(config, present(tokens.refresh_token));
  await assertRefused(client.refreshTokenGrant(config, present(tokens.refresh_token)), "invalid_grant");
}

async function device(): Promise<void> {
  const config = await discover("public", client.None());
  await signIn(config); // gives the browser a session
  const begin = () => client.initiateDeviceAuthorization(config, { scope: "openid email offline_access" });
  const [allowed, denied] = [await begin(), await begin()];
  const pollOnce = () => client.genericGrantRequest(config, "urn:ietf:params:oauth:grant-type:device_code", { device_code: allowed.device_code });
  await assertRefused(pollOnce(), "authorization_pending");

  await visit(allowed.verification_uri, { name: "user_code", value: allowed.user_code }, { name: "action", value: "allow" });
  await visit(present(denied.verification_uri_complete), {}, { name: "action", value: "cancel" });
  const [tokens] = await Promise.all([
    client.pollDeviceAuthorizationGrant(config, allowed),
    assertRefused(client.pollDeviceAuthorizationGrant(config, denied), "access_denied"),
  ]);
  assertAna(tokens.claims());
  assertAna((await client.refreshTokenGrant(config, present(tokens.refresh_token))).claims());
  await assertRefused(pollOnce(), "invalid_grant");
}

async function pushedRequest(): Promise<void> {
  const config = await withSecret("pushing");
  const { params, checks } = await newAttempt();
  const url = await client.buildAuthorizationUrlWithPAR(config, params);
  assert.deepEqual([...url.searchParams.keys()].sort(), ["client_id", "request_uri"]);
  assertAna((await client.authorizationCodeGrant(config, await visit(url), checks)).claims());

  assert.equal((await visit(url)).origin, url.origin, "a request_uri works once");
  await assertRefused(client.buildAuthorizationUrlWithPAR(config, { ...params, redirect_uri: `${callback}/other` }), "invalid_request");
  await assertRefused(signIn(config), "invalid_request");
}

async function dpop(): Promise<void> {
  const config = await discover("public", client.None());
  const thief = { DPoP: client.getDPoPHandle(config, await client.randomDPoPKeyPair()) };
  for (const algorithm of ["ES256", "PS256", "Ed25519"]) {
    const own = { DPoP: client.getDPoPHandle(config, await client.randomDPoPKeyPair(algorithm)) };
    const bound = { scope: "openid offline_access orders", dpop_jkt: await own.DPoP.calculateThumbprint() };
    await assertRefused(signIn(config, bound, thief), "invalid_grant");
    const tokens = await signIn(config, bound, own);
    const sub = assertAna(tokens.claims());
    assert.equal(tokens.token_type, "dpop");
    assert.deepEqual((await client.tokenIntrospection(await withSecret("orders-api"), tokens.access_token)).cnf, { jkt: bound.dpop_jkt });

    assertAna(await client.fetchUserInfo(config, tokens.access_token, sub, own));
    await assertRefused(client.fetchUserInfo(config, tokens.access_token, sub), "invalid_token");
    // The key is among a proof's checks (RFC 9449 sections 4.3 and 7.1).
    await assertRefused(client.fetchUserInfo(config, tokens.access_token, sub, thief), "invalid_dpop_proof");
    for (const other of [thief, undefined]) {
      await assertRefused(client.refreshTokenGrant(config, present(tokens.refresh_token), undefined, other), "invalid_grant");
    }
    assert.equal((await client.refreshTokenGrant(config, present(tokens.refresh_token), undefined, own)).token_type, "dpop");
  }
}

async function tokenExchange(): Promise<void> {
  const config = await withSecret("web");
  const wide = await signIn(config, { scope: "openid orders billing" });
  const exchange = (token: string, params: Record<string, string>) =>
    client.genericGrantRequest(config, exchangeGrant, { subject_token: token, subject_token_type: accessTokenType, ...params });

  const narrow = await exchange(wide.access_token, { scope: "orders", resource: ordersAPI });
  assert.equal(narrow.issued_token_type, accessTokenType);
  const claims = await client.tokenIntrospection(config, narrow.access_token);
  assert.equal(assertAna(claims), wide.claims()?.sub);
  assert.deepEqual([claims.aud, claims.scope], [ordersAPI, "orders"]);

  await assertRefused(exchange(narrow.access_token, { resource: billingAPI }), "invalid_target");
  await assertRefused(exchange(wide.access_token, { tenant: "operators" }), "invalid_target");
  await assertRefused(exchange(present(wide.id_token), {}), "invalid_request");
}

async function introspection(): Promise<void> {
  const [config, api] = [await withSecret("web"), await withSecret("orders-api")];
  const tokens = await signIn(config, { scope: "openid offline_access orders" });
  const claims = await client.tokenIntrospection(api, tokens.access_token);
  assert.equal(assertAna(claims), tokens.claims()?.sub);
  assert.deepEqual([claims.active, claims.client_id, claims.aud, claims.iss], [true, "web", ordersAPI, setting("ISSUER")]);
  assert.equal((await client.tokenIntrospection(config, present(tokens.refresh_token))).active, true);

  const forBilling = await signIn(config, { scope: "openid billing" });
  for (const token of [forBilling.access_token, present(tokens.refresh_token), present(tokens.id_token), "nonsense"]) {
    assert.deepEqual(await client.tokenIntrospection(api, token), { active: false });
  }
}

async function revocation(): Promise<void> {
  const config = await withSecret("web");
  const kept = await signIn(config);
  for (const kind of ["access_token", "refresh_token"] as const) {
    const tokens = await signIn(config);
    assert.equal((await client.tokenIntrospection(config, tokens.access_token)).active, true);
    await client.tokenRevocation(config, present(tokens[kind]), { token_type_hint: kind });
    assert.deepEqual(await client.tokenIntrospection(config, tokens.access_token), { active: false });
    await assertRefused(client.refreshTokenGrant(config, present(tokens.refresh_token)), "invalid_grant");
  }
  await client.tokenRevocation(config, "nonsense");
  await assertRefused(client.tokenRevocation(await withSecret("orders-api"), kept.access_token), "invalid_grant");
  assert.equal((await client.tokenIntrospection(config, kept.access_token)).active, true);
}

async function logout(): Promise<void> {
  const config = await withSecret("web");
  const tokens = await signIn(config, { scope: "openid" });
  const leaveFor = (address: string) =>
    visit(client.buildEndSessionUrl(config, { id_token_hint: present(tokens.id_token), post_logout_redirect_uri: address, state: "farewell" }));

  assert.equal((await leaveFor("https://app.test/unregistered")).origin, setting("ISSUER"));
  assertAna((await signIn(config, { prompt: "none" })).claims());

  assert.equal((await leaveFor("https://app.test/bye")).href, "https://app.test/bye?state=farewell");
  await assertRefused(signIn(config, { prompt: "none" }), "login_required");
  assert.deepEqual(await client.tokenIntrospection(config, tokens.access_token), { active: false });
}

const scenarios: Record<string, () => Promise<void>> = {
  code,
  refresh,
  userinfo,
  clientCredentials,
  privateKeyJwt,
  device,
  pushedRequest,
  dpop,
  tokenExchange,
  introspection,
  revocation,
  logout,
};

const name = process.argv[2] ?? "";
const scenario = scenarios[name];
assert.ok(scenario, `usage: client.ts ${Object.keys(scenarios).join("|")}`);
await scenario();
console.log(JSON.stringify({ passed: name }));
