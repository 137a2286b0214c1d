package pactgate.keycloak;

import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.HeaderParam;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import jakarta.ws.rs.core.Response.Status;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.util.HexFormat;
import java.util.Objects;
import org.keycloak.common.Version;
import org.keycloak.crypto.JavaAlgorithm;
import org.keycloak.jose.jws.crypto.HashUtils;
import org.keycloak.models.AdminRoles;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.utils.RoleUtils;
import org.keycloak.protocol.oidc.OIDCAdvancedConfigWrapper;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.util.JsonSerialization;

/** Tells {@code pactgate doctor} how one realm is set up. It says nothing about any user. */
public final class Coverage implements RealmResourceProvider {
  private final KeycloakSession session;

  Coverage(KeycloakSession session) {
    this.session = session;
  }

  /**
   * The caller shows a hash of the token. The token itself would open the decision API to whoever
   * saw it on its way to Keycloak's public address.
   */
  @GET
  @Path("coverage")
  public Response report(@HeaderParam("Pactgate-Proof") String proof) {
    ObjectNode report = JsonSerialization.createObjectNode();
    try {
      byte[] hash = HashUtils.hash(JavaAlgorithm.SHA256, bytes("coverage:" + Settings.token()));
      if (!MessageDigest.isEqual(bytes(HexFormat.of().formatHex(hash)), bytes(proof))) {
        throw new NoPermit(NoPermit.Cause.WRONG_TOKEN);
      }
    } catch (NoPermit e) {
      return answer(Status.FORBIDDEN, report.put("fault", e.cause.name()));
    }
    RealmModel realm = session.getContext().getRealm();
    report.put("keycloak", Version.VERSION).put("url", Settings.url());
    report.put("realm", realm.getName()).put("is_covered", Settings.covers(realm));
    report.put("is_set_to_observe", Settings.isSetToObserve());
    Settings.realms().forEach(report.putArray("realms")::add);
    ArrayNode clients = report.putArray("clients");
    realm
        .getClientsStream()
        .filter(client -> client.isEnabled() && !client.isBearerOnly())
        .forEach(client -> describe(client, clients.addObject()));
    try {
      ObjectNode question = JsonSerialization.createObjectNode().set("clients", clients);
      report.set("pactgate", DecisionApi.ask("clients", question));
    } catch (NoPermit e) {
      report.put("fault", e.cause.name());
    }
    return answer(Status.OK, report);
  }

  private void describe(ClientModel client, ObjectNode entry) {
    String protocol =
        Objects.requireNonNullElse(client.getProtocol(), OIDCLoginProtocol.LOGIN_PROTOCOL);
    boolean hasUsers =
        !protocol.equals(OIDCLoginProtocol.LOGIN_PROTOCOL)
            || client.isStandardFlowEnabled()
            || client.isImplicitFlowEnabled()
            || client.isDirectAccessGrantsEnabled()
            || !client.isServiceAccountsEnabled();
    entry.put("id", client.getClientId()).put("uuid", client.getId()).put("protocol", protocol);
    entry.put("is_own", Settings.isOwn(client));
    entry.put("has_users", hasUsers);
    entry.put(
        "gets_upstream_tokens",
        OIDCAdvancedConfigWrapper.fromClientModel(client).getExternalTokenEnabled());
    client.getRedirectUris().forEach(entry.putArray("redirect_uris")::add);
    ArrayNode adminRoles = entry.putArray("admin_roles");
    UserModel account =
        client.isServiceAccountsEnabled() ? session.users().getServiceAccount(client) : null;
    if (account != null) {
      entry.put("service_account", account.getUsername());
      RoleUtils.getDeepUserRoleMappings(account).stream()
          .filter(AdminRoles::isAdminRole)
          .forEach(role -> adminRoles.add(role.getName()));
    }
  }

  private static byte[] bytes(String text) {
    return Objects.toString(text, "").getBytes(StandardCharsets.UTF_8);
  }

  private static Response answer(Status status, ObjectNode report) {
    return Response.status(status)
        .type(MediaType.APPLICATION_JSON_TYPE)
        .header("Cache-Control", "no-store")
        .entity(report.toString())
        .build();
  }

  @Override
  public Object getResource() {
    return this;
  }

  @Override
  public void close() {}
}
