<?xml version="1.0" encoding="UTF-8"?>
<!--
Asks pactgate at each login. Add this file to shibboleth.AttributeResolverResources in conf/services.xml.
Each attribute that any filter permits needs an input and a line of the body here, and a rule in attribute-filter.xml.
The script needs the Nashorn plugin.
-->
<AttributeResolver xmlns="urn:mace:shibboleth:2.0:resolver"
        xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xsi:schemaLocation="urn:mace:shibboleth:2.0:resolver http://shibboleth.net/schema/idp/shibboleth-attribute-resolver.xsd">

    <!-- No result is cached, because each release must be recorded. If the call fails, there is no list, and all is denied. -->
    <DataConnector id="pactgate" xsi:type="HTTP" httpClientRef="pactgate.HttpClient" headerMapRef="pactgate.Headers"
            acceptStatuses="200" acceptTypes="application/json" exportAttributes="pactgateReleased pactgatePreferences">
        <InputAttributeDefinition ref="uid"/>
        <InputAttributeDefinition ref="mail"/>
        <InputAttributeDefinition ref="givenName"/>
        <InputAttributeDefinition ref="sn"/>
        <InputAttributeDefinition ref="displayName"/>
        <InputAttributeDefinition ref="eduPersonPrincipalName"/>
        <InputAttributeDefinition ref="eduPersonScopedAffiliation"/>
        <InputAttributeDefinition ref="eduPersonEntitlement"/>
        <InputAttributeDefinition ref="samlPairwiseID"/>

        <URLTemplate>http://127.0.0.1:8444/api/v1/shibboleth/release</URLTemplate>

        <!-- A scoped value is sent with its scope. The ## at the end of a line keeps the line break out of the body. -->
        <BodyTemplate MIMEType="application/x-www-form-urlencoded" charset="UTF-8"><![CDATA[##
partner=$paramEscaper.escape($resolutionContext.attributeRecipientID)##
&user=$paramEscaper.escape($resolutionContext.principal)##
#foreach($v in $uid)&attribute.uid=$paramEscaper.escape($v.value)#end##
#foreach($v in $mail)&attribute.mail=$paramEscaper.escape($v.value)#end##
#foreach($v in $givenName)&attribute.givenName=$paramEscaper.escape($v.value)#end##
#foreach($v in $sn)&attribute.sn=$paramEscaper.escape($v.value)#end##
#foreach($v in $displayName)&attribute.displayName=$paramEscaper.escape($v.value)#end##
#foreach($v in $eduPersonPrincipalName)&attribute.eduPersonPrincipalName=$paramEscaper.escape($v.value)%40$paramEscaper.escape($v.scope)#end##
#foreach($v in $eduPersonScopedAffiliation)&attribute.eduPersonScopedAffiliation=$paramEscaper.escape($v.value)%40$paramEscaper.escape($v.scope)#end##
#foreach($v in $eduPersonEntitlement)&attribute.eduPersonEntitlement=$paramEscaper.escape($v.value)#end##
#foreach($v in $samlPairwiseID)&attribute.samlPairwiseID=$paramEscaper.escape($v.value)%40$paramEscaper.escape($v.scope)#end##
]]></BodyTemplate>

        <ResponseMapping>
            <Script><![CDATA[
                var IdPAttribute = Java.type("net.shibboleth.idp.attribute.IdPAttribute");
                var StringValue = Java.type("net.shibboleth.idp.attribute.StringAttributeValue");
                var Support = Java.type("net.shibboleth.shared.httpclient.HttpClientSupport");
                var ArrayList = Java.type("java.util.ArrayList");

                function yieldAttribute(id, texts) {
                    var attribute = new IdPAttribute(id);
                    var values = new ArrayList();
                    texts.forEach(function (text) { values.add(new StringValue(text)); });
                    attribute.setValues(values);
                    connectorResults.add(attribute);
                }

                var answer = JSON.parse(Support.toString(response.getEntity(), "UTF-8", 65536));
                yieldAttribute("pactgateReleased", answer.released);
                yieldAttribute("pactgatePreferences", answer.preferences);
            ]]></Script>
        </ResponseMapping>
    </DataConnector>
</AttributeResolver>
