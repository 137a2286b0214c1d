// A web application on openid-client, with signature checks on. Each path takes one step, and answers with its result.
// It is also the device on which a user approves a CIBA login.
// Usage: node application.js OPTIONS_AS_JSON
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

import { createRemoteJWKSet, jwtVerify } from 'jose';
import * as oidc from 'openid-client';

/** @type {{issuer: string, clientId: string, secret: string, port: number, algorithm: string}} */
const options = JSON.parse(process.argv[2]);
const origin = `http://127.0.0.1:${options.port}`;
const scope = 'openid profile email';
const UMA = 'urn:ietf:params:oauth:grant-type:uma-ticket';
/** @type {string[]} */
const received = [];

/** @type {typeof fetch} */
async function recordingFetch(url, init) {
  if (new URL(url).hostname !== '127.0.0.1') {
    throw new Error(`${url} is not on loopback`);
  }
  const response = await fetch(url, init);
  received.push(await response.clone().text());
  return response;
}

// openid-client checks no signature that is made with the client's secret, so `keep` does.
const isHmac = options.algorithm.startsWith('HS');
const metadata = { client_secret: options.secret, id_token_signed_response_alg: options.algorithm };
const config = await oidc.discovery(new URL(options.issuer), options.clientId, metadata, undefined, {
  execute: [oidc.allowInsecureRequests, ...(isHmac ? [] : [oidc.enableNonRepudiationChecks])],
  [oidc.customFetch]: recordingFetch,
});
const keys = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));
const verify = async (token) => (await jwtVerify(token, keys, { issuer: options.issuer })).payload;

let checks, tokens, subject, logoutToken, deviceToken;

/** Keeps a token response, and gives what a client can read in it. */
async function keep(response) {
  if (isHmac && response.id_token) {
    await jwtVerify(response.id_token, Buffer.from(options.secret));
  }
  // A refresh need not bring a new refresh token or ID token.
  tokens = { ...tokens, ...response };
  subject = response.claims()?.sub ?? subject;
  const access = response.access_token.includes('.') ? await verify(response.access_token) : null;
  return { id: response.claims(), access, tokens: response };
}

/** A POST with a bearer token. The body is a form or JSON. */
async function post(url, token, body) {
  const isForm = body instanceof URLSearchParams;
  const headers = { authorization: `Bearer ${token}`, ...(isForm ? {} : { 'content-type': 'application/json' }) };
  const response = await recordingFetch(url, { method: 'POST', headers, body: isForm ? body : JSON.stringify(body) });
  const answer = await response.text();
  if (!response.ok) {
    throw new Error(`${url} answers with ${response.status}: ${answer}`);
  }
  return answer && JSON.parse(answer);
}

/** A step that returns a URL sends the browser there. */
const steps = {
  async login(url) {
    checks = { pkceCodeVerifier: oidc.randomPKCECodeVerifier(), expectedNonce: oidc.randomNonce() };
    return oidc.buildAuthorizationUrl(config, {
      redirect_uri: `${origin}/callback`,
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
      nonce: checks.expectedNonce,
      scope,
      ...Object.fromEntries(url.searchParams),
    });
  },
  callback: async (url) => keep(await oidc.authorizationCodeGrant(config, url, checks)),
  refresh: async () => keep(await oidc.refreshTokenGrant(config, tokens.refresh_token)),
  userinfo: () => oidc.fetchUserInfo(config, tokens.access_token, subject),
  introspection: () => oidc.tokenIntrospection(config, tokens.access_token),

  // As a resource server it registers a resource, and lists the user's. As a client it then asks for access.
  async uma() {
    const uma = await (await recordingFetch(`${options.issuer}/.well-known/uma2-configuration`)).json();
    const own = (await oidc.clientCredentialsGrant(config)).access_token;
    const album = { name: `album at ${options.issuer}`, resource_scopes: ['view'], type: 'album' };
    const resource = await post(uma.resource_registration_endpoint, own, album);
    const search = `${uma.resource_registration_endpoint}?deep=true&owner=${encodeURIComponent(subject)}`;
    const [diary] = await (await recordingFetch(search, { headers: { authorization: `Bearer ${own}` } })).json();
    const wanted = [{ resource_id: resource._id, resource_scopes: ['view'] }];
    const { ticket } = await post(uma.permission_endpoint, own, wanted);
    const ask = (more) => post(uma.token_endpoint, tokens.access_token, new URLSearchParams({ grant_type: UMA, ...more }));
    const rpt = (await ask({ ticket })).access_token;
    const direct = { audience: options.clientId, permission: `${resource._id}#view` };
    const asClient = await oidc.genericGrantRequest(config, UMA, { ...direct, subject_token: tokens.access_token });
    return {
      resource,
      diary,
      own,
      rpt: await verify(rpt),
      upgraded: await verify((await ask({ ...direct, rpt })).access_token),
      asClient: await verify(asClient.access_token),
      introspection: await oidc.tokenIntrospection(config, rpt, { token_type_hint: 'requesting_party_token' }),
      decision: await ask({ ...direct, response_mode: 'decision' }),
      permissions: await ask({ ...direct, response_mode: 'permissions' }),
    };
  },

  async ciba(url) {
    const request = await oidc.initiateBackchannelAuthentication(config, { scope, login_hint: url.searchParams.get('user') });
    await post(`${config.serverMetadata().backchannel_authentication_endpoint}/callback`, deviceToken, { status: 'SUCCEED' });
    return keep(await oidc.pollBackchannelAuthenticationGrant(config, request));
  },
  device(url, request, response) {
    deviceToken = request.headers.authorization.split(' ')[1];
    response.statusCode = 201;
  },

  logout: () => oidc.buildEndSessionUrl(config, { id_token_hint: tokens.id_token, post_logout_redirect_uri: `${origin}/gone` }),
  gone: () => ({ gone: true }),
  async 'backchannel-logout'(url, request) {
    received.push(await text(request));
    logoutToken = await verify(new URLSearchParams(received.at(-1)).get('logout_token'));
  },
  'logout-token': () => logoutToken,
  received: () => received,
};

createServer(async (request, response) => {
  // Applications take turns at one port, so the provider must not keep a connection to an earlier one.
  response.setHeader('connection', 'close');
  const url = new URL(request.url, origin);
  try {
    const result = await steps[url.pathname.slice(1)](url, request, response);
    if (result instanceof URL) {
      response.writeHead(302, { location: result.href });
    }
    response.end(JSON.stringify(result ?? null));
  } catch (error) {
    response.writeHead(500).end(JSON.stringify({ error: error.error, message: `${error} ${JSON.stringify(error.cause)}` }));
  }
}).listen(options.port, '127.0.0.1');
