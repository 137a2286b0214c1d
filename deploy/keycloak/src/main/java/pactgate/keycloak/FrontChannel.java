package pactgate.keycloak;

import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.protocol.oidc.TokenManager.AccessTokenResponseBuilder;
import org.keycloak.services.clientpolicy.ClientPolicyContext;
import org.keycloak.services.clientpolicy.ClientPolicyException;
import org.keycloak.services.clientpolicy.ClientPolicyManager;
import org.keycloak.services.clientpolicy.DefaultClientPolicyManager;
import org.keycloak.services.clientpolicy.DefaultClientPolicyManagerFactory;
import org.keycloak.services.clientpolicy.context.ImplicitHybridTokenResponse;

/**
 * Announces the tokens of the implicit and hybrid flows. Keycloak shows them to nothing but its
 * manager of client policies, so this is that manager.
 */
public final class FrontChannel extends DefaultClientPolicyManagerFactory {
  /** {@link OidcProtocol} turns it into a redirect with an error. */
  static final class Stopped extends RuntimeException {
    private static final long serialVersionUID = 1L;

    Stopped(NoPermit cause) {
      super(cause.description());
    }
  }

  private record Redirect(AccessTokenResponseBuilder tokens, ClientModel recipient)
      implements TokenFilter.Delivery {
    @Override
    public String flow() {
      return "front-channel";
    }

    @Override
    public RuntimeException failure(NoPermit cause) {
      return new Stopped(cause);
    }
  }

  /** Keycloak makes it. */
  public FrontChannel() {}

  @Override
  public ClientPolicyManager create(KeycloakSession session) {
    return new DefaultClientPolicyManager(session) {
      @Override
      public void triggerOnEvent(ClientPolicyContext event) throws ClientPolicyException {
        if (event instanceof ImplicitHybridTokenResponse response) {
          ClientModel client = response.getAuthenticationSession().getClient();
          TokenFilter.announce(
              session, new Redirect(response.getAccessTokenResponseBuilder(), client));
        }
        super.triggerOnEvent(event);
      }
    };
  }
}
