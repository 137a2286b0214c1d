package pactgate.keycloak;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.util.List;
import java.util.Objects;
import org.keycloak.Config;
import org.keycloak.dom.saml.v2.assertion.AssertionType;
import org.keycloak.dom.saml.v2.assertion.AttributeStatementType;
import org.keycloak.dom.saml.v2.assertion.AttributeStatementType.ASTChoiceType;
import org.keycloak.dom.saml.v2.assertion.AttributeType;
import org.keycloak.dom.saml.v2.assertion.AuthnStatementType;
import org.keycloak.dom.saml.v2.assertion.NameIDType;
import org.keycloak.dom.saml.v2.protocol.ResponseType;
import org.keycloak.dom.saml.v2.protocol.ResponseType.RTChoiceType;
import org.keycloak.dom.saml.v2.protocol.StatusResponseType;
import org.keycloak.models.AuthenticatedClientSessionModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.protocol.saml.SamlProtocol;
import org.keycloak.protocol.saml.preprocessor.SamlAuthenticationPreprocessor;
import org.keycloak.saml.common.constants.JBossSAMLURIConstants;
import pactgate.keycloak.NoPermit.Cause;

/** Filters every SAML assertion: after all mappers, and before it is signed and encrypted. */
public final class AssertionFilter implements SamlAuthenticationPreprocessor {
  private static final String PREFERENCES = "urn:pactgate:preferences";

  /** Logout requests take their NameID from these notes of the session. */
  private static final List<String> NAME_ID_NOTES =
      List.of(SamlProtocol.SAML_NAME_ID, SamlProtocol.SAML_NAME_ID_FORMAT);

  /** Marks the copies of those notes, as they were when an assertion last left. */
  private static final String SENT = "pactgate.";

  /** Keycloak makes it. */
  public AssertionFilter() {}

  @Override
  public StatusResponseType beforeSendingResponse(
      StatusResponseType message, AuthenticatedClientSessionModel clientSession) {
    if (message instanceof ResponseType response
        && Settings.applies(clientSession.getClient(), clientSession.getUserSession().getUser())) {
      try {
        for (RTChoiceType choice : List.copyOf(response.getAssertions())) {
          AssertionType filtered = filter(choice.getAssertion(), clientSession);
          response.removeAssertion(choice);
          response.addAssertion(new RTChoiceType(filtered));
        }
        NAME_ID_NOTES.forEach(
            note -> clientSession.setNote(SENT + note, clientSession.getNote(note)));
      } catch (NoPermit e) {
        if (e.isWaived()) {
          return message;
        }
        takeBackNameId(clientSession);
        // Keycloak answers any exception with its error page.
        throw new IllegalStateException(e.logged(clientSession.getClient()));
      }
    }
    return message;
  }

  /** Keycloak has already noted the unfiltered NameID, and would send it at logout. */
  private static void takeBackNameId(AuthenticatedClientSessionModel clientSession) {
    if (clientSession.getNote(SENT + SamlProtocol.SAML_NAME_ID) == null) {
      clientSession.detachFromUserSession();
    } else {
      NAME_ID_NOTES.forEach(
          note -> clientSession.setNote(note, clientSession.getNote(SENT + note)));
    }
  }

  private static AssertionType filter(
      AssertionType assertion, AuthenticatedClientSessionModel clientSession) throws NoPermit {
    NameIDType nameId = nameId(assertion);
    ObjectNode question =
        DecisionApi.question(clientSession.getClient(), clientSession.getUserSession().getUser());
    question.put("subject", nameId.getValue());
    question.put(
        "subject_format", nameId.getFormat() == null ? null : nameId.getFormat().toString());
    ObjectNode attributes = question.putObject("attributes");
    for (AttributeStatementType statement : assertion.getAttributeStatements()) {
      for (ASTChoiceType choice : statement.getAttributes()) {
        AttributeType attribute = choice.getAttribute();
        if (attribute == null || attribute.getName() == null) {
          throw new NoPermit(Cause.UNFILTERABLE);
        }
        // Keycloak repeats an attribute for each role, so one name collects the values of several.
        String name = attribute.getName();
        ArrayNode values =
            attributes.get(name) instanceof ArrayNode known ? known : attributes.putArray(name);
        attribute.getAttributeValue().forEach(value -> values.add(text(value)));
      }
    }

    JsonNode answer = DecisionApi.ask("assertion", question);
    JsonNode permitted = answer.path("attributes");
    if (!permitted.isObject() || !answer.has("pseudonym")) {
      throw new NoPermit(Cause.BAD_ANSWER);
    }
    if (DecisionApi.onlyMonitors(answer)) {
      return assertion;
    }
    String pseudonym = answer.get("pseudonym").textValue();
    if (pseudonym != null) {
      NameIDType standIn = new NameIDType();
      standIn.setValue(pseudonym);
      standIn.setFormat(JBossSAMLURIConstants.NAMEID_FORMAT_PERSISTENT.getUri());
      assertion.getSubject().getSubType().addBaseID(standIn);
      clientSession.setNote(SamlProtocol.SAML_NAME_ID, pseudonym);
      clientSession.setNote(SamlProtocol.SAML_NAME_ID_FORMAT, standIn.getFormat().toString());
    }
    return keepOnly(permitted, assertion);
  }

  private static NameIDType nameId(AssertionType assertion) throws NoPermit {
    if (assertion != null
        && assertion.getSubject() != null
        && assertion.getSubject().getSubType() != null
        && assertion.getSubject().getSubType().getBaseID() instanceof NameIDType nameId) {
      return nameId;
    }
    throw new NoPermit(Cause.UNFILTERABLE);
  }

  /** A statement cannot be removed from an assertion, so this makes another. It has no Advice. */
  private static AssertionType keepOnly(JsonNode permitted, AssertionType assertion) {
    AssertionType copy = new AssertionType(assertion.getID(), assertion.getIssueInstant());
    copy.setIssuer(assertion.getIssuer());
    copy.setSubject(assertion.getSubject());
    copy.setConditions(assertion.getConditions());
    assertion.getStatements().stream()
        .filter(AuthnStatementType.class::isInstance)
        .forEach(copy::addStatement);
    AttributeStatementType kept = new AttributeStatementType();
    for (AttributeStatementType statement : assertion.getAttributeStatements()) {
      for (ASTChoiceType choice : statement.getAttributes()) {
        AttributeType attribute = choice.getAttribute();
        List<String> values = texts(permitted.path(attribute.getName()));
        attribute.getAttributeValue().stream()
            .filter(value -> !values.contains(text(value)))
            .toList()
            .forEach(attribute::removeAttributeValue);
        if (!attribute.getAttributeValue().isEmpty() && !PREFERENCES.equals(attribute.getName())) {
          kept.addAttribute(choice);
        }
      }
    }
    if (permitted.has(PREFERENCES)) {
      AttributeType preferences = new AttributeType(PREFERENCES);
      preferences.setNameFormat(JBossSAMLURIConstants.ATTRIBUTE_FORMAT_URI.get());
      texts(permitted.get(PREFERENCES)).forEach(preferences::addAttributeValue);
      kept.addAttribute(new ASTChoiceType(preferences));
    }
    // A statement must have an attribute (SAML Core, section 2.7.3).
    if (!kept.getAttributes().isEmpty()) {
      copy.addStatement(kept);
    }
    return copy;
  }

  private static List<String> texts(JsonNode array) {
    return array.valueStream().map(JsonNode::asText).toList();
  }

  /** A value as a policy sees it. */
  private static String text(Object value) {
    return Objects.toString(value instanceof NameIDType nameId ? nameId.getValue() : value, "");
  }

  @Override
  public String getId() {
    return Hooks.ID;
  }

  @Override
  public SamlAuthenticationPreprocessor create(KeycloakSession session) {
    return this;
  }

  @Override
  public void init(Config.Scope config) {}

  @Override
  public void postInit(KeycloakSessionFactory server) {}

  @Override
  public void close() {}
}
