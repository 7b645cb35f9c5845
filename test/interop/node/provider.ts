// An OpenID provider on loopback, started by test/rig/oidcprovider as
// `provider.ts SETTINGS.json`. The file is read again at each look-up of an
// account, so a test can change an account while the provider runs.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import Provider, { type Configuration, type KoaContextWithOIDC } from "oidc-provider";

interface Account {
  subject: string;
  email: string;
  password: string;
  name: string;
  groups?: string[];
  disabled: boolean;
}

interface Settings {
  issuer: string;
  clientId: string;
  clientSecret: string;
  redirectUri: string;
  postLogoutUri?: string;
  backChannelLogoutUrl?: string;
  accounts?: Account[];
}

function readSettings(): Settings {
  const file = process.argv[2];
  if (file === undefined) throw new Error("usage: provider.ts SETTINGS.json");
  return JSON.parse(readFileSync(file, "utf8")) as Settings;
}

function enabledAccounts(): Account[] {
  return (readSettings().accounts ?? []).filter((account) => !account.disabled);
}

// The library's own pages load fonts from another site, so all are replaced.
function page(title: string, body: string): string {
  return `<!doctype html><html lang="en"><title>${title}</title><h1>${title}</h1>${body}</html>`;
}

const loginForm = `<form method="post">
  <label>Address <input id="username" name="username"></label>
  <label>Password <input id="password" name="password" type="password"></label>
  <button id="login">Sign in</button>
</form>`;

// Stands in for a consent page: the client is granted whatever it asks for.
async function grantRequestedScopes({ oidc }: KoaContextWithOIDC) {
  const { client, session, provider } = oidc;
  if (client === undefined || session === undefined) return undefined;
  const grant =
    (await provider.Grant.find(session.grantIdFor(client.clientId))) ??
    new provider.Grant({ clientId: client.clientId, accountId: session.accountId });
  grant.addOIDCScope([...oidc.requestParamScopes].join(" "));
  await grant.save();
  return grant;
}

const settings = readSettings();
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

const configuration: Configuration = {
  clients: [
    {
      client_id: settings.clientId,
      client_secret: settings.clientSecret,
      grant_types: ["authorization_code", "refresh_token"],
      redirect_uris: [settings.redirectUri],
      post_logout_redirect_uris: settings.postLogoutUri === undefined ? [] : [settings.postLogoutUri],
      backchannel_logout_uri: settings.backChannelLogoutUrl,
      backchannel_logout_session_required: true,
    },
  ],
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  cookies: { keys: [randomUUID()], long: { sameSite: "lax" } },
  claims: { email: ["email", "email_verified"], profile: ["name", "groups"], groups: ["groups"] },
  findAccount(_ctx, subject) {
    const account = enabledAccounts().find((candidate) => candidate.subject === subject);
    if (account === undefined) return undefined;
    const { email, name, groups = [] } = account;
    return { accountId: subject, claims: () => ({ sub: subject, email, email_verified: true, name, groups }) };
  },
  loadExistingGrant: grantRequestedScopes,
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  renderError(ctx, out) {
    ctx.type = "text";
    ctx.body = JSON.stringify(out);
  },
  features: {
    devInteractions: { enabled: false },
    backchannelLogout: { enabled: true },
    rpInitiatedLogout: {
      logoutSource(ctx, form) {
        const button = `<button id="logout" form="op.logoutForm" name="logout" value="yes">Sign out</button>`;
        ctx.body = page("Sign out", form + button);
      },
      postLogoutSuccessSource(ctx) {
        ctx.body = page("Signed out", "");
      },
    },
  },
};

const provider = new Provider(settings.issuer, configuration);
for (const event of ["server_error", "authorization.error", "grant.error", "backchannel.error"]) {
  provider.addListener(event, (_ctx: unknown, error: unknown) => {
    console.error(event, error);
  });
}

async function interact(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { prompt } = await provider.interactionDetails(request, response);
  if (prompt.name === "consent") {
    await provider.interactionFinished(request, response, { consent: {} });
    return;
  }
  const form = new URLSearchParams(await text(request));
  const account = enabledAccounts().find(
    ({ email, password }) => email === form.get("username") && password === form.get("password"),
  );
  if (account !== undefined) {
    await provider.interactionFinished(request, response, { login: { accountId: account.subject } });
    return;
  }
  const refusal = request.method === "POST" ? "<p>Wrong address or password.</p>" : "";
  response.setHeader("Content-Type", "text/html; charset=utf-8").end(page("Sign in", refusal + loginForm));
}

const protocol = provider.callback();
createServer((request, response) => {
  const handle = request.url?.startsWith("/interaction/") ? interact : protocol;
  handle(request, response).catch((error: unknown) => {
    console.error(error);
    response.writeHead(400, { "Content-Type": "text/plain" }).end(String(error));
  });
}).listen(Number(new URL(settings.issuer).port), "127.0.0.1");
