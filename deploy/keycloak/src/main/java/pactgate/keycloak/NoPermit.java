package pactgate.keycloak;

import jakarta.ws.rs.core.Response.Status;
import org.jboss.logging.Logger;
import org.keycloak.OAuthErrorException;
import org.keycloak.models.ClientModel;
import org.keycloak.services.ErrorResponseException;

/** Nothing may be sent. It never wraps another exception, whose text could quote a value. */
final class NoPermit extends Exception {
  private static final long serialVersionUID = 1L;
  private static final Logger LOG = Logger.getLogger("pactgate");

  /** {@code pactgate doctor} knows these by name. */
  enum Cause {
    BAD_URL("spi-pactgate--url is not an http or https URL"),
    BAD_TIMEOUT("spi-pactgate--timeout-seconds is not a number from 1 to 999"),
    NO_TOKEN("no token can be read from spi-pactgate--token-file"),
    UNREACHABLE("pactgate cannot be reached"),
    UNTRUSTED("pactgate's TLS certificate is not trusted"),
    SLOW("pactgate did not answer in time"),
    WRONG_TOKEN("pactgate does not accept the token"),
    REFUSED("pactgate refused; its log and its records say why"),
    FAILED("pactgate could not decide; its log says why"),
    BAD_ANSWER("the answer is not one of pactgate's decision API"),
    UNFILTERABLE("the message was made in a way that the plug-in cannot filter");

    private final String text;

    Cause(String text) {
      this.text = text;
    }
  }

  final Cause cause;

  NoPermit(Cause cause) {
    super(cause.text, null, false, false);
    this.cause = cause;
  }

  /** Whether pactgate said no. Otherwise there was no decision, and trying again may help. */
  boolean isRefusal() {
    return cause == Cause.REFUSED;
  }

  /** The OAuth error code, given the one that a refusal has at this endpoint. */
  String error(String refusal) {
    return isRefusal() ? refusal : OAuthErrorException.TEMPORARILY_UNAVAILABLE;
  }

  Status status(Status refusal) {
    return isRefusal() ? refusal : Status.SERVICE_UNAVAILABLE;
  }

  /** What a client is told. The cause is for the operator alone. */
  String description() {
    return isRefusal() ? "The release was refused" : "The release could not be decided";
  }

  /** The answer of an API that takes or describes tokens. */
  ErrorResponseException denial() {
    return new ErrorResponseException(
        error(OAuthErrorException.ACCESS_DENIED), description(), status(Status.FORBIDDEN));
  }

  /** Whether the message goes on as it is, because the plug-in only observes. */
  boolean isWaived() {
    boolean observes = DecisionApi.observes();
    if (observes) {
      LOG.warnf("A login was not observed: %s", getMessage());
    }
    return observes;
  }

  NoPermit logged(ClientModel client) {
    LOG.warnf(
        "Nothing was released to %s in the realm %s: %s",
        client.getClientId(), client.getRealm().getName(), getMessage());
    return this;
  }
}
