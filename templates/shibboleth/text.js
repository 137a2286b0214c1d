/* exported text */

/** A value as the partner would read it. */
function text(value) {
    if (value instanceof Java.type("net.shibboleth.idp.attribute.IdPAttributeValue")) {
        var inner = value.getNativeValue();
        var isNameId = inner instanceof Java.type("org.opensaml.saml.saml2.core.NameID");
        return String(isNameId ? inner.getValue() : value.getDisplayValue());
    }
    return String(value);
}
