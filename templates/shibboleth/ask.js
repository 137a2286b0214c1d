/* global ask, attributeWith, connectorResults, context, custom, resolutionContext, samlNames, text, KNOWN, OFFERED */

// The data connector. If it throws, the login stops. A released "*" leaves the IdP's own filter to decide alone.
(function () {
    // With `pactgate.observe`, a login needs no answer, unless pactgate was last heard in a stricter mode.
    function observes() {
        return String(custom.get("observe")).trim() === "true" && custom.get("stricter") !== "true";
    }
    function read(ids) {
        var attributes = Object.create(null);
        ids.forEach(function (id) {
            var input = context.getAttribute(id);
            var values = input ? Java.from(input.getValues()).filter(function (it) { return it !== null; }) : [];
            if (values.length > 0) {
                attributes[id] = values;
            }
        });
        return attributes;
    }
    function give(id, texts) {
        var Value = Java.type("net.shibboleth.idp.attribute.StringAttributeValue");
        connectorResults.add(attributeWith(id, texts.map(function (it) { return new Value(it); })));
    }

    function decide(partner) {
        var offered = read(OFFERED);
        // Conditions may need an attribute that never leaves. One that has no SAML name may be a secret, and stays here.
        var known = read(KNOWN.filter(function (id) { return samlNames(id).length > 0; }));
        Object.keys(known).forEach(function (id) {
            known[id] = known[id].filter(function (value) { return text(value).length <= 4096; });
        });
        var answer = ask("release", { partner: partner, user: resolutionContext.getPrincipal() || "" }, offered, known);
        var released = answer.mode === "observe" ? ["*"] : [];
        Object.keys(answer.passing).forEach(function (id) {
            answer.passing[id].forEach(function (place) { released.push(id + "=" + text(offered[id][place])); });
        });
        give("released", released);
        give("preferences", answer.preferences);
    }

    var partner = resolutionContext.getAttributeRecipientID();
    // The IdP also resolves attributes for itself. Without an answer, the filter lets none of them leave.
    if (!partner || partner.indexOf("http://shibboleth.net/ns/profiles/") === 0) {
        if (observes()) {
            give("released", ["*"]);
        }
        return;
    }
    try {
        decide(partner);
    } catch (error) {
        if (!observes()) {
            throw error;
        }
        Java.type("org.slf4j.LoggerFactory").getLogger("pactgate").warn("This login was not observed: " + error);
        give("released", ["*"]);
    }
})();
