<?xml version="1.0" encoding="UTF-8"?>
<!-- Asks pactgate at each login. `pactgate init` made this from the IdP's own resolver and filter, and can update it. -->
<AttributeResolver xmlns="urn:mace:shibboleth:2.0:resolver"
        xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xsi:schemaLocation="urn:mace:shibboleth:2.0:resolver http://shibboleth.net/schema/idp/shibboleth-attribute-resolver.xsd">

    <AttributeDefinition id="pactgateReleased" xsi:type="Simple">
        <InputDataConnector ref="pactgate" attributeNames="released"/>
    </AttributeDefinition>

    <AttributeDefinition id="pactgatePreferences" xsi:type="Simple">
        <InputDataConnector ref="pactgate" attributeNames="preferences"/>
    </AttributeDefinition>

    <DataConnector id="pactgate" xsi:type="ScriptedDataConnector" customObjectRef="pactgate.Client">
{%- for input in inputs %}
{%- if let Some(connector) = input.connector %}
        <InputDataConnector ref="{{ connector }}" attributeNames="{{ input.ids.join(" ") }}"/>
{%- else %}
{%- for id in input.ids %}
        <InputAttributeDefinition ref="{{ id }}"/>
{%- endfor %}
{%- endif %}
{%- endfor %}
        <ScriptFile>%{idp.home}/conf/pactgate/ask.js</ScriptFile>
    </DataConnector>
</AttributeResolver>
