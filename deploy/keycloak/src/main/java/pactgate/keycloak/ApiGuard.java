package pactgate.keycloak;

import jakarta.ws.rs.core.PathSegment;
import java.util.List;
import org.keycloak.jose.jws.JWSInput;
import org.keycloak.jose.jws.JWSInputException;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.protocol.oidc.encode.AccessTokenContext;
import org.keycloak.protocol.oidc.encode.DefaultTokenContextEncoderProvider;
import org.keycloak.protocol.oidc.encode.DefaultTokenContextEncoderProviderFactory;
import org.keycloak.protocol.oidc.encode.TokenContextEncoderProvider;
import org.keycloak.representations.AccessToken;
import org.keycloak.services.managers.AppAuthManager;
import org.keycloak.services.util.UserSessionUtil;
import org.keycloak.util.JsonSerialization;

/**
 * Keeps a partner's access token out of every API but OpenID Connect's, such as the account and
 * admin APIs. They show whole accounts, and they look up the roles that a token does not name.
 *
 * <p>Keycloak has no hook for the use of a token. But once it has checked a token's signature, it
 * always has a provider decode the token's id, so this is that provider.
 */
public final class ApiGuard extends DefaultTokenContextEncoderProviderFactory {
  /** Keycloak makes it. */
  public ApiGuard() {}

  @Override
  public TokenContextEncoderProvider create(KeycloakSession session) {
    return new DefaultTokenContextEncoderProvider(session, this) {
      private boolean isAdmitted;

      @Override
      public AccessTokenContext getTokenContextFromTokenId(String id) {
        if (!isAdmitted) {
          // Finding the token's user leads back here.
          isAdmitted = true;
          try {
            admit(session);
          } catch (RuntimeException e) {
            isAdmitted = false;
            throw e;
          }
        }
        return super.getTokenContextFromTokenId(id);
      }
    };
  }

  private static void admit(KeycloakSession session) {
    KeycloakContext request = session.getContext();
    AccessToken token = isOpenIdConnect(request) ? null : bearerToken(request);
    ClientModel partner =
        token == null ? null : request.getRealm().getClientByClientId(token.getIssuedFor());
    if (partner == null || !Settings.applies(partner)) {
      return;
    }
    UserSessionModel login =
        UserSessionUtil.findValidSessionForAccessToken(
                session, request.getRealm(), token, partner, invalid -> {})
            .getUserSession();
    // Without a session, Keycloak refuses the token itself.
    if (login == null || !Settings.applies(partner, login.getUser())) {
      return;
    }
    try {
      var question = JsonSerialization.createObjectNode().put("partner", partner.getClientId());
      if (!DecisionApi.onlyMonitors(DecisionApi.ask("access", question))) {
        throw new NoPermit(NoPermit.Cause.BAD_ANSWER);
      }
    } catch (NoPermit e) {
      if (!e.isWaived()) {
        throw e.logged(partner).denial();
      }
    }
  }

  private static boolean isOpenIdConnect(KeycloakContext request) {
    List<String> path =
        request.getUri().getPathSegments().stream().map(PathSegment::getPath).toList();
    return path.size() > 4
        && path.get(0).equals("realms")
        && path.subList(2, 4).equals(List.of("protocol", OIDCLoginProtocol.LOGIN_PROTOCOL))
        && !path.contains("..");
  }

  private static AccessToken bearerToken(KeycloakContext request) {
    var header =
        AppAuthManager.extractAuthorizationHeaderTokenOrReturnNull(
            request.getHttpRequest().getHttpHeaders());
    try {
      return header == null
          ? null
          : new JWSInput(header.getToken()).readJsonContent(AccessToken.class);
    } catch (JWSInputException e) {
      return null;
    }
  }
}
