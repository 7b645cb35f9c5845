// What the scenarios of client.ts share. The browser is the Go test's: a line
// of JSON on standard output asks for a visit, and the answer is the address
// at which the browser came to rest.
import assert from "node:assert/strict";
import type { webcrypto } from "node:crypto";
import { createInterface } from "node:readline";
import * as client from "openid-client";

export const callback = "https://app.test/callback";
export const ordersAPI = "https://orders.test/";
export const billingAPI = "https://billing.test/";

export type Tokens = Awaited<ReturnType<typeof client.authorizationCodeGrant>>;

/** A button to press, or with no name a page's first form. */
type Press = { name: string; value: string } | Record<string, never>;

const answers = createInterface({ input: process.stdin })[Symbol.asyncIterator]();

export function setting(name: string): string {
  const value = process.env[name];
  assert.ok(value, `${name} is not set`);
  return value;
}

export async function visit(url: URL | string, ...presses: Press[]): Promise<URL> {
  console.log(JSON.stringify({ visit: url.toString(), presses }));
  const answer = await answers.next();
  assert.ok(answer.done !== true, "the browser has gone");
  return new URL(answer.value);
}

/** Discovers Usher. The client checks the signature of every ID token, which by default it leaves to TLS. */
export function discover(clientId: string, auth: client.ClientAuth, algorithm: "oidc" | "oauth2" = "oidc"): Promise<client.Configuration> {
  return client.discovery(new URL(setting("ISSUER")), clientId, undefined, auth, {
    algorithm,
    timeout: 120,
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- marked only to stand out; the issuer is http on loopback
    execute: [client.allowInsecureRequests, client.enableNonRepudiationChecks],
  });
}

/** The secret has characters that Basic authentication must encode (RFC 6749 section 2.3.1). */
export function withSecret(clientId: string): Promise<client.Configuration> {
  return discover(clientId, client.ClientSecretBasic(setting("CLIENT_SECRET")));
}

export function privateKey(jwk: string): Promise<webcrypto.CryptoKey> {
  return crypto.subtle.importKey("jwk", JSON.parse(jwk) as webcrypto.JsonWebKey, { name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
}

export interface Attempt {
  params: Record<string, string>;
  checks: client.AuthorizationCodeGrantChecks;
}

export async function newAttempt(changes: Record<string, string> = {}): Promise<Attempt> {
  const [verifier, state, nonce] = [client.randomPKCECodeVerifier(), client.randomState(), client.randomNonce()];
  return {
    params: {
      redirect_uri: callback,
      scope: "openid profile email offline_access",
      login_hint: "ana@acme.example",
      code_challenge: await client.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
      state,
      nonce,
      ...changes,
    },
    checks: { pkceCodeVerifier: verifier, expectedState: state, expectedNonce: nonce, idTokenExpected: true },
  };
}

export async function signIn(config: client.Configuration, changes: Record<string, string> = {}, options?: client.DPoPOptions): Promise<Tokens> {
  const { params, checks } = await newAttempt(changes);
  const landed = await visit(client.buildAuthorizationUrl(config, params));
  return client.authorizationCodeGrant(config, landed, checks, undefined, options);
}

export function present<T>(value: T | undefined): T {
  assert.ok(value !== undefined);
  return value;
}

/** Requires the claims of Acme's admin, and returns her sub. */
export function assertAna(claims: Record<string, unknown> | undefined): string {
  const { sub, tenant, roles, idp } = present(claims);
  assert.deepEqual({ tenant, roles, idp }, { tenant: "acme", roles: ["org-admin"], idp: "acme-oidc" });
  assert.ok(typeof sub === "string");
  return sub;
}

/** Requires an OAuth error, whether it comes in a body, a redirect or a challenge. */
export async function assertRefused(call: Promise<unknown>, code: string): Promise<void> {
  await assert.rejects(call, (error: unknown) => {
    if (error instanceof client.ResponseBodyError || error instanceof client.AuthorizationResponseError) {
      assert.equal(error.error, code, error.error_description);
    } else if (error instanceof client.WWWAuthenticateChallengeError) {
      assert.equal(error.cause[0]?.parameters.error, code);
    } else {
      throw error;
    }
    return true;
  });
}
