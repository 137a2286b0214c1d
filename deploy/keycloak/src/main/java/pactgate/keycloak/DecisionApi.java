package pactgate.keycloak;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import javax.net.ssl.SSLException;
import org.keycloak.models.ClientModel;
import org.keycloak.models.UserModel;
import org.keycloak.util.JsonSerialization;
import pactgate.keycloak.NoPermit.Cause;

/** Asks pactgate. Whatever is not a well-formed permit, in time, is a {@link NoPermit}. */
final class DecisionApi {
  private static final int MAX_ANSWER_BYTES = 4 << 20;

  /** A longer value, such as a photograph, is no identifier and no variable of a policy. */
  private static final int MAX_KNOWN_CHARACTERS = 4096;

  /** Keycloak's own client would take a user's values through its outgoing proxy. */
  private static final HttpClient HTTP =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .proxy(HttpClient.Builder.NO_PROXY)
          .followRedirects(HttpClient.Redirect.NEVER)
          .build();

  private static volatile boolean wasLastStricter;

  private DecisionApi() {}

  /**
   * Whether a login goes on unchanged when there is no permit. That takes the setting, and ends as
   * soon as pactgate is heard in a stricter mode.
   */
  static boolean observes() {
    return Settings.isSetToObserve() && !wasLastStricter;
  }

  /** The start of a question: the partner, and what Keycloak knows of the user. */
  static ObjectNode question(ClientModel partner, UserModel user) {
    ObjectNode question = JsonSerialization.createObjectNode();
    question.put("partner", partner.getClientId());
    ObjectNode person = question.putObject("user").put("id", user.getId());
    ObjectNode attributes = person.putObject("attributes");
    user.getAttributes()
        .forEach(
            (name, values) ->
                values.stream()
                    .filter(Objects::nonNull)
                    .filter(value -> value.length() <= MAX_KNOWN_CHARACTERS)
                    .forEach(attributes.putArray(name)::add));
    return question;
  }

  static JsonNode ask(String endpoint, ObjectNode question) throws NoPermit {
    HttpRequest request =
        HttpRequest.newBuilder(Settings.endpoint(endpoint))
            .header("Authorization", "Bearer " + Settings.token())
            .header("Content-Type", "application/json")
            .POST(HttpRequest.BodyPublishers.ofString(question.toString()))
            .build();
    ByteArrayOutputStream body = new ByteArrayOutputStream();
    return switch (send(request, body)) {
      case 200 -> read(body.toByteArray());
      case 401 -> throw new NoPermit(Cause.WRONG_TOKEN);
      case 403 -> throw new NoPermit(Cause.REFUSED);
      case 400, 413, 429, 503 -> throw new NoPermit(Cause.FAILED);
      default -> throw new NoPermit(Cause.BAD_ANSWER);
    };
  }

  static boolean onlyMonitors(JsonNode answer) {
    return onlyObserves(answer) || "monitor".equals(answer.path("mode").textValue());
  }

  static boolean onlyObserves(JsonNode answer) {
    return "observe".equals(answer.path("mode").textValue());
  }

  /** One deadline covers the connection, the head and the body. */
  private static int send(HttpRequest request, ByteArrayOutputStream body) throws NoPermit {
    Duration timeout = Settings.timeout();
    Future<HttpResponse<Void>> exchange =
        HTTP.sendAsync(
            request,
            HttpResponse.BodyHandlers.ofByteArrayConsumer(
                part -> part.filter(any -> !isTooLong(body)).ifPresent(body::writeBytes)));
    try {
      HttpResponse<Void> response = exchange.get(timeout.toMillis(), TimeUnit.MILLISECONDS);
      response
          .headers()
          .firstValue("Pactgate-Mode")
          .ifPresent(mode -> wasLastStricter = !mode.equals("observe"));
      return response.statusCode();
    } catch (ExecutionException e) {
      throw new NoPermit(
          e.getCause() instanceof SSLException ? Cause.UNTRUSTED : Cause.UNREACHABLE);
    } catch (TimeoutException e) {
      throw new NoPermit(Cause.SLOW);
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw new NoPermit(Cause.SLOW);
    } finally {
      exchange.cancel(true);
    }
  }

  private static boolean isTooLong(ByteArrayOutputStream body) {
    return body.size() > MAX_ANSWER_BYTES;
  }

  private static JsonNode read(byte[] body) throws NoPermit {
    try {
      JsonNode answer = JsonSerialization.mapper.readTree(body);
      if (onlyMonitors(answer) || "enforce".equals(answer.path("mode").textValue())) {
        return answer;
      }
    } catch (IOException e) {
      throw new NoPermit(Cause.BAD_ANSWER);
    }
    throw new NoPermit(Cause.BAD_ANSWER);
  }
}
