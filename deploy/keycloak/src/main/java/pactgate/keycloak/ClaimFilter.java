package pactgate.keycloak;

import com.fasterxml.jackson.core.type.TypeReference;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.IOException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import org.keycloak.models.ClientModel;
import org.keycloak.models.UserModel;
import org.keycloak.representations.JsonWebToken;
import org.keycloak.util.JsonSerialization;
import pactgate.keycloak.NoPermit.Cause;

/** One decision on all the tokens and sets of claims that are about to leave in one response. */
final class ClaimFilter {
  private final ObjectNode question;
  private final ObjectNode documents;
  private final Map<String, JsonWebToken> tokens = new HashMap<>();
  private final Map<String, Map<String, Object>> claimSets = new HashMap<>();

  ClaimFilter(ClientModel partner, UserModel user, String flow) {
    question = DecisionApi.question(partner, user).put("flow", flow);
    documents = question.putObject("documents");
  }

  /** A token that the response does not have is null. */
  ClaimFilter add(String name, JsonWebToken token) {
    if (token != null) {
      tokens.put(name, token);
    }
    return this;
  }

  ClaimFilter add(String name, Map<String, Object> claims) {
    claimSets.put(name, claims);
    return this;
  }

  /** Changes all that was added, in place. It returns the pseudonym in {@code sub}, or null. */
  String apply() throws NoPermit {
    try {
      return filter();
    } catch (NoPermit e) {
      if (e.isWaived()) {
        return null;
      }
      throw e;
    }
  }

  private String filter() throws NoPermit {
    try {
      for (var token : tokens.entrySet()) {
        documents.set(token.getKey(), json(token.getValue()));
      }
      for (var claims : claimSets.entrySet()) {
        documents.set(claims.getKey(), json(claims.getValue()));
      }
      JsonNode answer = DecisionApi.ask("claims", question);
      if (DecisionApi.onlyObserves(answer)) {
        return null;
      }
      for (var token : tokens.entrySet()) {
        rewrite(token.getValue(), documents.get(token.getKey()), permitted(answer, token.getKey()));
      }
      for (var claims : claimSets.entrySet()) {
        claims.getValue().clear();
        claims.getValue().putAll(toMap(permitted(answer, claims.getKey())));
      }
      return answer.path("pseudonym").textValue();
    } catch (IOException | IllegalArgumentException e) {
      throw new NoPermit(Cause.UNFILTERABLE);
    }
  }

  static Map<String, Object> toMap(JsonNode claims) {
    return JsonSerialization.mapper.convertValue(claims, new TypeReference<>() {});
  }

  private static JsonNode permitted(JsonNode answer, String name) throws NoPermit {
    JsonNode claims = answer.path("documents").path(name);
    if (!claims.isObject()) {
      throw new NoPermit(Cause.BAD_ANSWER);
    }
    return claims;
  }

  /**
   * A claim lies in a typed field, among the other claims, or in both. Only a typed field that is
   * unchanged and has no twin stays where it is, since Keycloak goes on to read some of those.
   */
  private static void rewrite(JsonWebToken token, JsonNode before, JsonNode after)
      throws IOException, NoPermit {
    Set<String> names = new HashSet<>(token.getOtherClaims().keySet());
    for (JsonNode claims : new JsonNode[] {before, after}) {
      claims.properties().stream()
          .map(Map.Entry::getKey)
          .filter(name -> !before.path(name).equals(after.path(name)))
          .forEach(names::add);
    }
    ObjectNode blanks = JsonSerialization.createObjectNode();
    names.forEach(blanks::putNull);
    JsonSerialization.mapper.readerForUpdating(token).readValue(blanks);
    Map<String, Object> kept = toMap(after);
    kept.keySet().retainAll(names);
    token.getOtherClaims().clear();
    token.getOtherClaims().putAll(kept);
    // Another version of Keycloak may have a field that cannot be emptied in this way.
    if (!json(token).equals(after)) {
      throw new NoPermit(Cause.UNFILTERABLE);
    }
  }

  /** The claims as a client would read them. */
  private static JsonNode json(Object claims) throws IOException {
    return JsonSerialization.mapper.readTree(JsonSerialization.writeValueAsBytes(claims));
  }
}
