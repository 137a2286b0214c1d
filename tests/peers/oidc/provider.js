// An unmodified oidc-provider with one account. Usage: node provider.js OPTIONS.json
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';

import Provider from 'oidc-provider';

/**
 * @typedef {object} Options
 * @property {string} issuer
 * @property {number} port
 * @property {string} algorithm What ID tokens and JWT access tokens are signed with.
 * @property {string} subject
 * @property {Record<string, unknown>} claims The account's claims, which the scope `profile` asks for.
 * @property {boolean} claimsInIdToken
 * @property {boolean} jwtAccessTokens
 * @property {Record<string, unknown>[]} clients Client metadata, over the defaults below.
 */

/** @type {Options} */
const options = JSON.parse(readFileSync(process.argv[2], 'utf8'));
const RESOURCE = 'urn:example:api';
const ALGORITHMS = ['RS256', 'PS256', 'ES256', 'EdDSA', 'HS256'];

/** @returns {object[]} A new private key of each type that the algorithms need. */
function keys() {
  const pairs = [
    generateKeyPairSync('rsa', { modulusLength: 2048 }),
    generateKeyPairSync('ec', { namedCurve: 'P-256' }),
    generateKeyPairSync('ed25519'),
  ];
  return pairs.map((pair) => ({ ...pair.privateKey.export({ format: 'jwk' }), kid: randomUUID(), use: 'sig' }));
}

const provider = new Provider(options.issuer, {
  clients: options.clients.map((client) => ({
    application_type: 'native',
    grant_types: [
      'authorization_code',
      'implicit',
      'refresh_token',
      'client_credentials',
      'urn:ietf:params:oauth:grant-type:device_code',
    ],
    response_types: ['code', 'code id_token', 'code id_token token'],
    id_token_signed_response_alg: options.algorithm,
    ...client,
  })),
  responseTypes: ['code', 'code id_token', 'code id_token token'],
  jwks: { keys: keys() },
  cookies: { keys: [randomUUID()] },
  enabledJWA: { idTokenSigningAlgValues: ALGORITHMS, userinfoSigningAlgValues: ALGORITHMS },
  claims: { openid: ['sub'], profile: Object.keys(options.claims) },
  conformIdTokenClaims: !options.claimsInIdToken,
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ ...options.claims, sub: accountId }) }),
  extraTokenClaims: (_, token) => (token.accountId ? options.claims : undefined),
  issueRefreshToken: () => true,
  pkce: { required: () => false },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    deviceFlow: { enabled: true },
    dPoP: { enabled: true },
    encryption: { enabled: true },
    introspection: { enabled: true },
    jwtResponseModes: { enabled: true },
    jwtUserinfo: { enabled: true },
    revocation: { enabled: true },
    backchannelLogout: { enabled: true },
    resourceIndicators: {
      enabled: options.jwtAccessTokens,
      defaultResource: () => RESOURCE,
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({
        scope: 'api',
        accessTokenFormat: 'jwt',
        jwt: { sign: { alg: options.algorithm } },
      }),
    },
  },
});

// A login form that takes any password, and consent to whatever is asked for.
provider.use(async (context, next) => {
  if (!context.path.startsWith('/interaction/')) {
    return next();
  }
  if (context.method === 'GET') {
    context.type = 'html';
    context.body = `<!doctype html><title>Sign in</title><form method="post">
      <input name="username"><input name="password" type="password"><button>Sign in</button></form>`;
    return undefined;
  }
  await text(context.req);
  const { params } = await provider.interactionDetails(context.req, context.res);
  const grant = new provider.Grant({ accountId: options.subject, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  grant.addResourceScope(RESOURCE, 'api');
  const result = { login: { accountId: options.subject }, consent: { grantId: await grant.save() } };
  context.status = 303;
  return context.redirect(await provider.interactionResult(context.req, context.res, result));
});

provider.on('server_error', (_, error) => console.error(error));
provider.listen(options.port, '127.0.0.1');
