package pactgate.keycloak;

import java.io.IOException;
import java.net.URI;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import org.keycloak.Config;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/** The plug-in's lines in keycloak.conf, which all start with {@code spi-pactgate--}. */
final class Settings {
  /** Keycloak's consoles and its command line, which show users their own data. */
  private static final Set<String> OWN_CLIENTS =
      Set.of(
          Constants.ACCOUNT_MANAGEMENT_CLIENT_ID,
          Constants.ACCOUNT_CONSOLE_CLIENT_ID,
          Constants.ADMIN_CONSOLE_CLIENT_ID,
          Constants.ADMIN_CLI_CLIENT_ID);

  private Settings() {}

  /** Whether pactgate decides what this client is told of this user. */
  static boolean applies(ClientModel client, UserModel user) {
    // A service account stands for the client itself, and is no person.
    return user.getServiceAccountClientLink() == null && applies(client);
  }

  static boolean applies(ClientModel client) {
    return covers(client.getRealm()) && !isOwn(client);
  }

  static boolean covers(RealmModel realm) {
    return realms().isEmpty() || realms().contains(realm.getName());
  }

  static List<String> realms() {
    return Arrays.stream(text("realms", "").split(","))
        .map(String::strip)
        .filter(name -> !name.isEmpty())
        .toList();
  }

  static boolean isOwn(ClientModel client) {
    return OWN_CLIENTS.contains(client.getClientId());
  }

  static boolean isSetToObserve() {
    return text("observe", "").equals("true");
  }

  static String url() {
    return text("url", "").replaceAll("/+$", "");
  }

  static URI endpoint(String name) throws NoPermit {
    try {
      URI uri = new URI(url() + "/api/v1/keycloak/" + name);
      if (uri.getHost() != null && uri.getScheme() != null && uri.getScheme().matches("https?")) {
        return uri;
      }
    } catch (URISyntaxException e) {
      throw new NoPermit(NoPermit.Cause.BAD_URL);
    }
    throw new NoPermit(NoPermit.Cause.BAD_URL);
  }

  /** The file is read each time, so that a new token needs no restart. */
  static String token() throws NoPermit {
    try {
      String token = Files.readString(Path.of(text("token-file", ""))).strip();
      if (token.matches("\\p{Graph}+")) {
        return token;
      }
    } catch (IOException | InvalidPathException e) {
      throw new NoPermit(NoPermit.Cause.NO_TOKEN);
    }
    throw new NoPermit(NoPermit.Cause.NO_TOKEN);
  }

  static Duration timeout() throws NoPermit {
    String seconds = text("timeout-seconds", "3");
    if (!seconds.matches("[1-9][0-9]{0,2}")) {
      throw new NoPermit(NoPermit.Cause.BAD_TIMEOUT);
    }
    return Duration.ofSeconds(Integer.parseInt(seconds));
  }

  private static String text(String key, String otherwise) {
    return Config.scope("pactgate").get(key, otherwise).strip();
  }
}
