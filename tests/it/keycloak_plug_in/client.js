// One call of openid-client, signature checks on. It prints the outcome, with the claims of each token in it.
// It runs in tests/peers/oidc, which has the packages, and takes its order as JSON in the variable ORDER.
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import * as oidc from 'openid-client';

const { issuer, client, secret, call, parameters } = JSON.parse(process.env.ORDER);
const authentication = secret ? oidc.ClientSecretBasic(secret) : oidc.None();
const config = await oidc.discovery(new URL(issuer), client, {}, authentication, {
  execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
});

const calls = {
  code: ({ callback, verifier, nonce }) =>
    oidc.authorizationCodeGrant(config, new URL(callback), { pkceCodeVerifier: verifier, expectedNonce: nonce }),
  implicit: async ({ callback, nonce }) => {
    oidc.useIdTokenResponseType(config);
    await oidc.implicitAuthentication(config, new URL(callback), nonce);
    return Object.fromEntries(new URLSearchParams(new URL(callback).hash.slice(1)));
  },
  device: (request) => oidc.initiateDeviceAuthorization(config, request),
  grant: ({ grant_type: type, ...rest }) => oidc.genericGrantRequest(config, type, rest),
  refresh: ({ token }) => oidc.refreshTokenGrant(config, token),
  userinfo: ({ token, sub }) => oidc.fetchUserInfo(config, token, sub),
  introspect: ({ token, ...rest }) => oidc.tokenIntrospection(config, token, rest),
  read: (tokens) => tokens,
};

try {
  const answer = await calls[call](parameters);
  const keys = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));
  const claims = {};
  for (const name of ['id_token', 'access_token', 'logout_token', 'jwt'].filter((it) => answer[it])) {
    claims[name] = (await jwtVerify(answer[name], keys, { issuer })).payload;
  }
  if (answer.refresh_token) {
    claims.refresh_token = decodeJwt(answer.refresh_token);
  }
  console.log(JSON.stringify({ ...answer, claims }));
} catch (failure) {
  // openid-client reads the body of a 4xx only.
  const error = failure.error ?? (await failure.cause?.json?.())?.error;
  if (!error) {
    throw failure;
  }
  console.log(JSON.stringify({ error }));
}
