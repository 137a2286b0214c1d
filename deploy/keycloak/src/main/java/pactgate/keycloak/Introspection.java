package pactgate.keycloak;

import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import java.io.IOException;
import java.util.Map;
import org.keycloak.events.EventBuilder;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.protocol.oidc.AccessTokenIntrospectionProvider;
import org.keycloak.protocol.oidc.AccessTokenIntrospectionProviderFactory;
import org.keycloak.protocol.oidc.RefreshTokenIntrospectionProvider;
import org.keycloak.protocol.oidc.RefreshTokenIntrospectionProviderFactory;
import org.keycloak.protocol.oidc.TokenIntrospectionProvider;
import org.keycloak.representations.AccessToken;
import org.keycloak.util.JsonSerialization;

/**
 * Filters the finished answer of introspection, since Keycloak adds {@code username} and {@code
 * act} after the mappers. The partner is the client that asks, whoever the token was issued to.
 */
public final class Introspection {
  private Introspection() {}

  /** Takes the place of Keycloak's introspection of access tokens. */
  public static final class OfAccessTokens extends AccessTokenIntrospectionProviderFactory {
    /** Keycloak makes it. */
    public OfAccessTokens() {}

    @Override
    public TokenIntrospectionProvider create(KeycloakSession current) {
      return new AccessTokenIntrospectionProvider<AccessToken>(current) {
        @Override
        public Response introspect(String encoded, EventBuilder event) {
          Response stock = super.introspect(encoded, event);
          return filter(session, stock, user, transformedToken);
        }
      };
    }
  }

  /** Takes the place of Keycloak's introspection of refresh tokens. */
  public static final class OfRefreshTokens extends RefreshTokenIntrospectionProviderFactory {
    /** Keycloak makes it. */
    public OfRefreshTokens() {}

    @Override
    public TokenIntrospectionProvider create(KeycloakSession current) {
      return new RefreshTokenIntrospectionProvider(current) {
        @Override
        public Response introspect(String encoded, EventBuilder event) {
          Response stock = super.introspect(encoded, event);
          return filter(session, stock, user, transformedToken);
        }
      };
    }
  }

  /** {@code token} is what Keycloak signs as the member {@code jwt}, if that was asked for. */
  private static Response filter(
      KeycloakSession session, Response stock, UserModel user, AccessToken token) {
    ClientModel caller = session.getContext().getClient();
    if (user == null || !Settings.applies(caller, user)) {
      return stock;
    }
    Map<String, Object> inactive = Map.of("active", false);
    try {
      Map<String, Object> claims = read(stock);
      // Keycloak adds `jwt` even when it refuses a caller that is not in the token's audience.
      if (!Boolean.TRUE.equals(claims.get("active"))) {
        return DecisionApi.observes() ? stock : answer(inactive);
      }
      AccessToken signed = claims.remove("jwt") == null ? null : token;
      new ClaimFilter(caller, user, "introspection")
          .add("introspection", claims)
          .add("access_token", signed)
          .apply();
      if (DecisionApi.observes()) {
        return stock;
      }
      if (signed != null) {
        claims.put("jwt", session.tokens().encode(signed));
      }
      return answer(claims);
    } catch (NoPermit e) {
      if (e.isWaived()) {
        return stock;
      }
      if (e.logged(caller).isRefusal()) {
        return answer(inactive);
      }
      throw e.denial();
    }
  }

  private static Map<String, Object> read(Response stock) throws NoPermit {
    try {
      if (stock.getEntity() instanceof byte[] json) {
        return ClaimFilter.toMap(JsonSerialization.mapper.readTree(json));
      }
    } catch (IOException e) {
      throw new NoPermit(NoPermit.Cause.UNFILTERABLE);
    }
    throw new NoPermit(NoPermit.Cause.UNFILTERABLE);
  }

  private static Response answer(Map<String, Object> claims) {
    return Response.ok(claims, MediaType.APPLICATION_JSON_TYPE).build();
  }
}
