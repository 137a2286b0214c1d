package pactgate.keycloak;

import jakarta.ws.rs.core.Response.Status;
import java.util.Map;
import org.keycloak.OAuth2Constants;
import org.keycloak.OAuthErrorException;
import org.keycloak.events.EventBuilder;
import org.keycloak.models.ClientModel;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.oidc.TokenManager;
import org.keycloak.representations.AccessToken;
import org.keycloak.representations.AccessTokenResponse;
import org.keycloak.representations.RefreshToken;
import org.keycloak.services.CorsErrorResponseException;
import org.keycloak.services.cors.Cors;

/** Makes the answers of the token and userinfo endpoints, for one request. */
final class BackChannel extends TokenManager implements TokenFilter.Delivery {
  private final KeycloakSession session;
  private AccessTokenResponseBuilder tokens;

  BackChannel(KeycloakSession session) {
    this.session = session;
  }

  @Override
  public AccessTokenResponseBuilder responseBuilder(
      RealmModel realm,
      ClientModel client,
      EventBuilder event,
      KeycloakSession current,
      UserSessionModel login,
      ClientSessionContext scope) {
    tokens = super.responseBuilder(realm, client, event, current, login, scope);
    TokenFilter.announce(current, this);
    return tokens;
  }

  /** Some mappers put a claim beside the tokens. They run after those have been signed. */
  @Override
  public AccessTokenResponse transformAccessTokenResponse(
      KeycloakSession current,
      AccessTokenResponse bare,
      UserSessionModel login,
      ClientSessionContext scope) {
    AccessTokenResponse response = super.transformAccessTokenResponse(current, bare, login, scope);
    ClientModel partner = recipient();
    if (!response.getOtherClaims().isEmpty() && Settings.applies(partner, login.getUser())) {
      try {
        new ClaimFilter(partner, login.getUser(), flow())
            .add("response", response.getOtherClaims())
            .apply();
      } catch (NoPermit e) {
        throw failure(e.logged(partner));
      }
    }
    return response;
  }

  @Override
  public Map<String, Object> generateUserInfoClaims(AccessToken userInfo, UserModel user) {
    Map<String, Object> claims = super.generateUserInfoClaims(userInfo, user);
    ClientModel partner = session.getContext().getClient();
    if (Settings.applies(partner, user)) {
      try {
        new ClaimFilter(partner, user, "userinfo").add("userinfo", claims).apply();
      } catch (NoPermit e) {
        throw failure(e.logged(partner), OAuthErrorException.ACCESS_DENIED, Status.FORBIDDEN);
      }
    }
    return claims;
  }

  @Override
  public AccessTokenResponseBuilder tokens() {
    return tokens;
  }

  /**
   * The client that called. The older kind of token exchange makes its audience the current one.
   */
  @Override
  public ClientModel recipient() {
    if (OAuth2Constants.TOKEN_EXCHANGE_GRANT_TYPE.equals(grantType())) {
      String caller = tokens.getAccessToken().getIssuedFor();
      return session.getContext().getRealm().getClientByClientId(caller);
    }
    return session.getContext().getClient();
  }

  @Override
  public String flow() {
    return switch (grantType()) {
      case OAuth2Constants.AUTHORIZATION_CODE -> "login";
      case OAuth2Constants.REFRESH_TOKEN -> "refresh";
      case OAuth2Constants.DEVICE_CODE_GRANT_TYPE -> "device";
      case OAuth2Constants.TOKEN_EXCHANGE_GRANT_TYPE -> "token-exchange";
      default -> "token";
    };
  }

  @Override
  public RuntimeException failure(NoPermit cause) {
    if (!OAuth2Constants.REFRESH_TOKEN.equals(grantType())) {
      return failure(cause, OAuthErrorException.UNAUTHORIZED_CLIENT, Status.BAD_REQUEST);
    }
    if (session.getContext().getRealm().isRevokeRefreshToken()) {
      uncountRefresh();
    }
    return failure(cause, OAuthErrorException.INVALID_GRANT, Status.BAD_REQUEST);
  }

  /**
   * A refresh token that may be used only once must still be good after an outage. Keycloak has
   * counted its use in a cache, which no rollback reaches.
   */
  private void uncountRefresh() {
    String presented = parameter(OAuth2Constants.REFRESH_TOKEN);
    String key = getReuseIdKey(session.tokens().decode(presented, RefreshToken.class));
    var clientSession = tokens.getClientSessionCtx().getClientSession();
    clientSession.setRefreshTokenUseCount(key, clientSession.getRefreshTokenUseCount(key) - 1);
  }

  private RuntimeException failure(NoPermit cause, String refusal, Status status) {
    return new CorsErrorResponseException(
        Cors.builder(), cause.error(refusal), cause.description(), cause.status(status));
  }

  private String grantType() {
    return parameter(OAuth2Constants.GRANT_TYPE);
  }

  private String parameter(String name) {
    return session.getContext().getHttpRequest().getDecodedFormParameters().getFirst(name);
  }
}
