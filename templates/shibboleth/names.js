/* global custom */
/* exported attributeWith, samlNames */

/** The names under which the IdP would send an attribute, so that pactgate judges it as the proxy would. */
function samlNames(id) {
    var registry = custom.get("registry").getServiceableComponent();
    try {
        var saml = Java.type("org.opensaml.saml.saml2.core.Attribute").class;
        var rules = Java.from(registry.getComponent().getTranscodingRules(attributeWith(id, []), saml));
        return rules.map(function (rule) { return rule.getMap().get("saml2.name"); }).filter(Boolean);
    } finally {
        registry.close();
    }
}

function attributeWith(id, values) {
    var attribute = new (Java.type("net.shibboleth.idp.attribute.IdPAttribute"))(id);
    attribute.setValues(Java.to(values, "java.util.List"));
    return attribute;
}
