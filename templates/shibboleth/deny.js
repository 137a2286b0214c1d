/* global attribute, filterContext, text */

// The values of one attribute that pactgate has not released.
(function () {
    var denied = new (Java.type("java.util.HashSet"))();
    // What an upstream IdP sends is filtered on its way in, and is not about to leave.
    if (String(filterContext.getDirection()) === "INBOUND") {
        return denied;
    }
    var list = filterContext.getPrefilteredIdPAttributes().get("pactgateReleased");
    var released = list ? Java.from(list.getValues()).map(text) : [];
    Java.from(attribute.getValues()).forEach(function (value) {
        if (released.indexOf("*") < 0 && released.indexOf(attribute.getId() + "=" + text(value)) < 0) {
            denied.add(value);
        }
    });
    return denied;
})();
