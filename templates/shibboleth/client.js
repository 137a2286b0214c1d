/* global custom, samlNames, text */
/* exported ask */

/**
 * Posts a question to the decision API, and throws unless a decision comes back.
 * `offered` and `known` hold the values of each attribute by its id.
 */
function ask(route, fields, offered, known) {
    var form = [];
    function add(name, value) {
        form.push(encodeURIComponent(name) + "=" + encodeURIComponent(value));
    }
    function describe(kind, attributes) {
        Object.keys(attributes).forEach(function (id) {
            attributes[id].forEach(function (value) { add(kind + "." + id, text(value)); });
            samlNames(id).forEach(function (name) { add("name." + id, name); });
        });
    }
    Object.keys(fields).forEach(function (name) { add(name, fields[name]); });
    describe("attribute", offered);
    describe("known", known);

    var Post = Java.type("org.apache.hc.client5.http.classic.methods.HttpPost");
    var Entity = Java.type("org.apache.hc.core5.http.io.entity.StringEntity");
    var Support = Java.type("net.shibboleth.shared.httpclient.HttpClientSupport");
    var request = new Post(custom.get("url") + "/api/v1/shibboleth/" + route);
    request.setHeader("Authorization", "Bearer " + custom.get("token"));
    request.setHeader("Content-Type", "application/x-www-form-urlencoded");
    request.setEntity(new Entity(form.join("&")));
    var response = custom.get("http").executeOpen(null, request, null);
    try {
        var mode = response.getFirstHeader("Pactgate-Mode");
        if (mode) {
            custom.put("stricter", String(String(mode.getValue()) !== "observe"));
        }
        if (response.getCode() !== 200) {
            throw new Error("pactgate gave no permit: status " + response.getCode());
        }
        return JSON.parse(Support.toString(response.getEntity(), "UTF-8", 4194304));
    } finally {
        response.close();
    }
}
