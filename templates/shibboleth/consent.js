/* global ask, attributeWith, input */

// The attributes for the consent page: those that will leave. With none, the IdP shows no page.
(function () {
    var AttributeContext = Java.type("net.shibboleth.idp.attribute.context.AttributeContext");
    var party = input.getSubcontext(Java.type("net.shibboleth.profile.context.RelyingPartyContext").class);
    var all = party && party.getSubcontext(AttributeContext.class);
    // Only SAML is judged by the names that are sent here.
    if (!all || !/\/saml2\//.test(input.getProfileId())) {
        return all;
    }
    var offered = Object.create(null);
    Java.from(all.getIdPAttributes().values()).forEach(function (attribute) {
        offered[attribute.getId()] = Java.from(attribute.getValues());
    });
    var passing;
    try {
        passing = ask("preview", { partner: party.getRelyingPartyId() }, offered, {}).passing;
    } catch (error) {
        // To ask for too much consent is better than to send something without it.
        Java.type("org.slf4j.LoggerFactory").getLogger("pactgate").warn("The consent page lists everything: " + error);
        return all;
    }
    var leaving = new (Java.type("java.util.HashMap"))();
    Object.keys(passing).forEach(function (id) {
        leaving.put(id, attributeWith(id, passing[id].map(function (place) { return offered[id][place]; })));
    });
    var shown = new AttributeContext();
    shown.setIdPAttributes(leaving);
    return leaving.isEmpty() ? null : shown;
})();
