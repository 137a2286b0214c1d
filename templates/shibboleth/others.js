/* global filterContext, samlNames, text, EXEMPT, OFFERED */

// Denies every attribute that pactgate is not asked about.
(function () {
    var released = filterContext.getPrefilteredIdPAttributes().get("pactgateReleased");
    var observes = released && Java.from(released.getValues()).map(text).indexOf("*") >= 0;
    if (observes || String(filterContext.getDirection()) === "INBOUND") {
        return false;
    }
    var work = filterContext.getSubcontext(
        Java.type("net.shibboleth.idp.attribute.filter.context.AttributeFilterWorkContext").class);
    // An id that only feeds a NameID may pass, for as long as it has no name under which it could leave itself.
    var nameless = EXEMPT.filter(function (id) { return samlNames(id).length === 0; });
    var handled = OFFERED.concat(nameless, ["pactgatePreferences"]);
    Java.from(filterContext.getPrefilteredIdPAttributes().values()).forEach(function (attribute) {
        if (handled.indexOf(String(attribute.getId())) < 0) {
            work.addDeniedIdPAttributeValues(attribute.getId(), attribute.getValues());
        }
    });
    return true;
})();
