package pactgate.keycloak;

import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.protocol.oidc.TokenManager.AccessTokenResponseBuilder;
import org.keycloak.protocol.oidc.token.TokenPostProcessor;
import org.keycloak.protocol.oidc.token.TokenPostProcessorContext;
import org.keycloak.protocol.oidc.token.TokenPostProcessorFactory;
import pactgate.keycloak.NoPermit.Cause;

/**
 * Filters the tokens of every grant, for every client: after all mappers, and before they are
 * signed.
 *
 * <p>Keycloak does not show a post-processor the ID token, so each endpoint first announces its
 * response. One that was not announced, such as another extension's, is stopped.
 */
public final class TokenFilter implements TokenPostProcessorFactory {
  /** An endpoint's response, which knows whom it is for and how to tell them of a failure. */
  interface Delivery {
    AccessTokenResponseBuilder tokens();

    ClientModel recipient();

    String flow();

    RuntimeException failure(NoPermit cause);
  }

  /** Keycloak makes it. */
  public TokenFilter() {}

  static void announce(KeycloakSession session, Delivery delivery) {
    session.setAttribute(Delivery.class.getName(), delivery);
  }

  @Override
  public String getId() {
    return Hooks.ID;
  }

  /** The lowest runs last. */
  @Override
  public int order() {
    return Integer.MIN_VALUE;
  }

  @Override
  public TokenPostProcessor create(KeycloakSession session) {
    return context -> process(session, context);
  }

  private static void process(KeycloakSession session, TokenPostProcessorContext context) {
    // Keycloak may build one response twice.
    if (context.accessToken() != null
        && session.getAttribute(TokenFilter.class.getName()) == context.accessToken()) {
      return;
    }
    AuthenticatedClientSessionModel clientSession = context.clientSessionCtx().getClientSession();
    UserModel user = clientSession.getUserSession().getUser();
    Delivery delivery = session.getAttribute(Delivery.class.getName(), Delivery.class);
    if (delivery == null || delivery.tokens().getAccessToken() != context.accessToken()) {
      if (Settings.applies(clientSession.getClient(), user) && !DecisionApi.observes()) {
        throw new IllegalStateException(
            new NoPermit(Cause.UNFILTERABLE).logged(clientSession.getClient()));
      }
      return;
    }
    ClientModel partner = delivery.recipient();
    if (!Settings.applies(partner, user)) {
      return;
    }
    try {
      String pseudonym =
          new ClaimFilter(partner, user, delivery.flow())
              .add("id_token", delivery.tokens().getIdToken())
              .add("access_token", context.accessToken())
              .add("refresh_token", context.refreshToken())
              .apply();
      if (partner.getId().equals(clientSession.getClient().getId())) {
        LogoutSubject.remember(session, context.clientSessionCtx(), pseudonym);
      }
    } catch (NoPermit e) {
      throw delivery.failure(e.logged(partner));
    }
    session.setAttribute(TokenFilter.class.getName(), context.accessToken());
  }
}
