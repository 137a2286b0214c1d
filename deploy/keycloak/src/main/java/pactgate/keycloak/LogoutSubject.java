package pactgate.keycloak;

import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Proxy;
import java.util.Objects;
import java.util.UUID;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.UserSessionModel;

/**
 * Puts a client's pseudonym in its back-channel logout token, where Keycloak writes the user's id.
 * The session keeps the pseudonym, so logout works while pactgate is down.
 */
final class LogoutSubject {
  private static final String NOTE = "pactgate.sub";

  private LogoutSubject() {}

  static void remember(KeycloakSession session, ClientSessionContext scope, String replacement) {
    AuthenticatedClientSessionModel clientSession = scope.getClientSession();
    UserModel user = clientSession.getUserSession().getUser();
    String given = replacement == null && holdsName(user) ? user.getId() : replacement;
    note(clientSession, given);
    if (given != null && scope.isOfflineTokenRequested()) {
      // Keycloak has already copied the notes to the offline session.
      String id = clientSession.getUserSession().getId();
      UserSessionModel offline =
          session.sessions().getOfflineUserSession(clientSession.getRealm(), id);
      if (offline != null) {
        note(
            offline.getAuthenticatedClientSessionByClient(clientSession.getClient().getId()),
            given);
      }
    }
  }

  /** The same session, except that its user's id is what the client was given. */
  static AuthenticatedClientSessionModel asKnownToClient(AuthenticatedClientSessionModel real) {
    String pseudonym = real.getNote(NOTE);
    UserSessionModel login = real.getUserSession();
    if (pseudonym == null) {
      // Keycloak also logs out of a client that never got a token, and so never saw the name.
      if (!holdsName(login.getUser())
          || DecisionApi.observes()
          || !Settings.applies(real.getClient(), login.getUser())) {
        return real;
      }
      pseudonym = UUID.randomUUID().toString();
    }
    UserModel user = except(UserModel.class, login.getUser(), "getId", pseudonym);
    return except(
        AuthenticatedClientSessionModel.class,
        real,
        "getUserSession",
        except(UserSessionModel.class, login, "getUser", user));
  }

  /** The id of a user who is kept in a directory ends in their name there. */
  private static boolean holdsName(UserModel user) {
    return user != null && user.getId().startsWith("f:");
  }

  private static void note(AuthenticatedClientSessionModel clientSession, String pseudonym) {
    if (clientSession == null || Objects.equals(pseudonym, clientSession.getNote(NOTE))) {
      return;
    }
    if (pseudonym == null) {
      clientSession.removeNote(NOTE);
    } else {
      clientSession.setNote(NOTE, pseudonym);
    }
  }

  /** A view of {@code real} in which one getter gives another answer. */
  private static <T> T except(Class<T> type, T real, String getter, Object answer) {
    InvocationHandler handler =
        (view, method, arguments) -> {
          try {
            return method.getName().equals(getter) ? answer : method.invoke(real, arguments);
          } catch (InvocationTargetException e) {
            throw e.getCause();
          }
        };
    return type.cast(Proxy.newProxyInstance(type.getClassLoader(), new Class<?>[] {type}, handler));
  }
}
