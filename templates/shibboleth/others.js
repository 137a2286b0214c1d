/* global filterContext, EXEMPT, OFFERED */

// Denies every attribute that pactgate is not asked about.
(function () {
    if (String(filterContext.getDirection()) === "INBOUND") {
        return false;
    }
    var work = filterContext.getSubcontext(
        Java.type("net.shibboleth.idp.attribute.filter.context.AttributeFilterWorkContext").class);
    var handled = OFFERED.concat(EXEMPT, ["pactgatePreferences"]);
    Java.from(filterContext.getPrefilteredIdPAttributes().values()).forEach(function (attribute) {
        if (handled.indexOf(String(attribute.getId())) < 0) {
            work.addDeniedIdPAttributeValues(attribute.getId(), attribute.getValues());
        }
    });
    return true;
})();
