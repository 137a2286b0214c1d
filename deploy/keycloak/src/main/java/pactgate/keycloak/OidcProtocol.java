package pactgate.keycloak;

import jakarta.ws.rs.core.Response;
import org.keycloak.events.EventBuilder;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.LoginProtocol;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.protocol.oidc.OIDCLoginProtocolFactory;
import org.keycloak.protocol.oidc.OIDCLoginProtocolService;
import org.keycloak.protocol.oidc.OIDCProviderConfig;
import org.keycloak.protocol.oidc.endpoints.TokenEndpoint;
import org.keycloak.protocol.oidc.endpoints.UserInfoEndpoint;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * Keycloak's own OpenID Connect, with the filter in its endpoints. A protocol mapper would have to
 * be attached to each client, and is skipped in silence where it is not.
 */
public final class OidcProtocol extends OIDCLoginProtocolFactory {
  /** Keycloak makes it. */
  public OidcProtocol() {}

  @Override
  public LoginProtocol create(KeycloakSession session) {
    OIDCLoginProtocol stock = (OIDCLoginProtocol) super.create(session);
    return new Browser(stock.getConfig()).setSession(session);
  }

  @Override
  public Object createProtocolEndpoint(KeycloakSession session, EventBuilder event) {
    return new OIDCLoginProtocolService(session, event) {
      @Override
      public Object token() {
        return new TokenEndpoint(session, new BackChannel(session), event);
      }

      @Override
      public Object issueUserInfo() {
        return new UserInfoEndpoint(session, new BackChannel(session));
      }
    };
  }

  private static final class Browser extends OIDCLoginProtocol {
    Browser(OIDCProviderConfig config) {
      super(config);
    }

    @Override
    public Response authenticated(
        AuthenticationSessionModel login, UserSessionModel user, ClientSessionContext scope) {
      try {
        return super.authenticated(login, user, scope);
      } catch (FrontChannel.Stopped e) {
        return sendError(login, LoginProtocol.Error.CONSENT_DENIED, e.getMessage());
      }
    }

    @Override
    public Response backchannelLogout(
        UserSessionModel user, AuthenticatedClientSessionModel clientSession) {
      return super.backchannelLogout(user, LogoutSubject.asKnownToClient(clientSession));
    }
  }
}
