// Runs every flow with openid-client, signature checks on, and plays the browser too.
// Usage: node client.js OPTIONS_AS_JSON. Prints what each step yielded, and all that was received on the way.
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

import { createRemoteJWKSet, jwtVerify } from 'jose';
import * as oidc from 'openid-client';

/**
 * @typedef {object} Options
 * @property {string} issuer
 * @property {string} clientId
 * @property {string} secret
 * @property {number} port Where it takes logout tokens. Its redirect URI is /callback there.
 * @property {Record<string, string>} metadata More client metadata.
 * @property {boolean} jwtAccessTokens oidc-provider takes those neither at userinfo nor at introspection.
 */

/** @type {Options} */
const options = JSON.parse(process.argv[2]);
const redirectUri = `http://127.0.0.1:${options.port}/callback`;
const scope = 'openid profile api';
/** @type {string[]} */
const received = [];
/** @type {Map<string, string>} */
const cookies = new Map();

/** @type {typeof fetch} */
async function recordingFetch(url, init) {
  if (new URL(url).hostname !== '127.0.0.1') {
    throw new Error(`refusing to leave loopback for ${url}`);
  }
  const response = await fetch(url, init);
  received.push(JSON.stringify([...response.headers]), await response.clone().text());
  return response;
}

/**
 * Follows redirects and submits forms, until it is sent to the redirect URI or a page leads nowhere.
 * @param {URL} start
 * @returns {Promise<URL | Request>}
 */
async function browse(start) {
  let [url, body] = [start, undefined];
  for (let step = 0; step < 20; step += 1) {
    if (url.href.startsWith(redirectUri)) {
      return body ? new Request(url, { method: 'POST', body }) : url;
    }
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await recordingFetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
    response.headers.getSetCookie().forEach((cookie) => cookies.set(cookie.split('=')[0], cookie.split(';')[0]));
    const page = await response.text();
    const form = page.match(/<form[^>]*>/)?.[0];
    if (response.status >= 400) {
      throw new Error(`${url} answers with ${response.status}: ${page}`);
    } else if (response.headers.has('location')) {
      [url, body] = [new URL(response.headers.get('location'), url), undefined];
    } else if (form) {
      const fields = [...page.matchAll(/<input type="hidden" name="(\w+)" value="([^"]*)"/g)];
      body = new URLSearchParams(fields.map(([, name, value]) => [name, value]));
      if (page.includes('name="logout"')) {
        body.set('logout', 'yes');
      }
      url = new URL(form.match(/action="([^"]*)"/)?.[1] ?? '', url);
    } else {
      return url;
    }
  }
  throw new Error(`still moving at ${url}`);
}

/**
 * @param {...Function} more
 * @returns {Promise<oidc.Configuration>}
 */
function configure(...more) {
  const { issuer, clientId, metadata, secret } = options;
  return oidc.discovery(new URL(issuer), clientId, metadata, oidc.ClientSecretBasic(secret), {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks, ...more],
    [oidc.customFetch]: recordingFetch,
  });
}

/**
 * @param {oidc.Configuration} config
 * @param {Record<string, string>} parameters
 * @param {Function} buildUrl
 */
async function logIn(config, parameters = {}, buildUrl = oidc.buildAuthorizationUrl) {
  const [verifier, state, nonce] = [oidc.randomPKCECodeVerifier(), oidc.randomState(), oidc.randomNonce()];
  const url = await buildUrl(config, {
    redirect_uri: redirectUri,
    code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
    code_challenge_method: 'S256',
    scope,
    state,
    nonce,
    ...parameters,
  });
  const checks = { pkceCodeVerifier: verifier, expectedState: state, expectedNonce: nonce };
  return oidc.authorizationCodeGrant(config, await browse(url), checks);
}

const config = await configure();
const keys = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));
const verify = async (token) => (await jwtVerify(token, keys, { issuer: options.issuer })).payload;
const steps = {};

const server = createServer(async (request, response) => {
  const body = await text(request);
  received.push(body);
  steps.logoutToken = await verify(new URLSearchParams(body).get('logout_token'));
  response.end();
}).listen(options.port, '127.0.0.1');

const first = await logIn(config);
steps.code = first.claims();
const tokens = await oidc.refreshTokenGrant(config, first.refresh_token);
steps.refresh = tokens.claims();
if (options.jwtAccessTokens) {
  steps.accessToken = await verify(tokens.access_token);
} else {
  steps.userinfo = await oidc.fetchUserInfo(config, tokens.access_token, steps.code.sub);
  steps.introspection = await oidc.tokenIntrospection(config, tokens.access_token);
}
await oidc.tokenRevocation(config, tokens.refresh_token);
steps.revoked = await oidc.refreshTokenGrant(config, tokens.refresh_token).catch(({ error }) => ({ error }));

const hybrid = await configure(oidc.useCodeIdTokenResponseType);
steps.fragment = (await logIn(hybrid, { id_token_hint: first.id_token })).claims();
steps.formPost = (await logIn(hybrid, { response_mode: 'form_post' }, oidc.buildAuthorizationUrlWithPAR)).claims();

const device = await oidc.initiateDeviceAuthorization(config, { scope });
const grant = 'urn:ietf:params:oauth:grant-type:device_code';
const poll = () => oidc.genericGrantRequest(config, grant, { device_code: device.device_code });
steps.pending = await poll().catch(({ error }) => ({ error }));
await browse(new URL(device.verification_uri_complete));
steps.device = (await poll()).claims();
steps.service = { type: (await oidc.clientCredentialsGrant(config)).token_type };

const logout = { id_token_hint: first.id_token, post_logout_redirect_uri: redirectUri, state: 'gone' };
steps.logout = { state: (await browse(oidc.buildEndSessionUrl(config, logout))).searchParams.get('state') };

server.close();
server.closeAllConnections();
console.log(JSON.stringify({ steps, received }));
