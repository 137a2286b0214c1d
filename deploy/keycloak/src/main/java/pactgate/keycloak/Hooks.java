package pactgate.keycloak;

import org.keycloak.Config;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.protocol.LoginProtocol;
import org.keycloak.protocol.oidc.TokenIntrospectionProvider;
import org.keycloak.protocol.oidc.encode.TokenContextEncoderProvider;
import org.keycloak.protocol.oidc.token.TokenPostProcessor;
import org.keycloak.protocol.saml.preprocessor.SamlAuthenticationPreprocessor;
import org.keycloak.provider.Provider;
import org.keycloak.services.clientpolicy.ClientPolicyManager;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.services.resource.RealmResourceProviderFactory;

/**
 * Stops Keycloak from starting unless every part of the plug-in is in its place, and serves the
 * {@link Coverage} of each realm.
 *
 * <p>keycloak.conf names this as the default realm resource. That changes nothing, except that
 * Keycloak does not start without the JAR either.
 */
public final class Hooks implements RealmResourceProviderFactory {
  static final String ID = "pactgate";

  /** Keycloak makes it. */
  public Hooks() {}

  @Override
  public void postInit(KeycloakSessionFactory server) {
    require(server, LoginProtocol.class, OidcProtocol.class);
    require(server, TokenPostProcessor.class, TokenFilter.class);
    require(server, ClientPolicyManager.class, FrontChannel.class);
    require(server, TokenIntrospectionProvider.class, Introspection.OfAccessTokens.class);
    require(server, TokenIntrospectionProvider.class, Introspection.OfRefreshTokens.class);
    require(server, TokenContextEncoderProvider.class, ApiGuard.class);
    require(server, SamlAuthenticationPreprocessor.class, AssertionFilter.class);
  }

  private static void require(
      KeycloakSessionFactory server, Class<? extends Provider> kind, Class<?> ours) {
    if (server.getProviderFactoriesStream(kind).noneMatch(ours::isInstance)) {
      throw new IllegalStateException(
          ("pactgate's %s is turned off, or another extension has taken its place, so data would"
                  + " leave unfiltered. Remove that option or that extension.")
              .formatted(kind.getSimpleName()));
    }
  }

  @Override
  public String getId() {
    return ID;
  }

  @Override
  public RealmResourceProvider create(KeycloakSession session) {
    return new Coverage(session);
  }

  @Override
  public void init(Config.Scope config) {}

  @Override
  public void close() {}
}
