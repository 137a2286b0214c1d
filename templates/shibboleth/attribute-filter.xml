<?xml version="1.0" encoding="UTF-8"?>
<!-- Denies each value that pactgate has not released. `pactgate init` made this, and can update it. -->
<AttributeFilterPolicyGroup id="pactgate-call-out" xmlns="urn:mace:shibboleth:2.0:afp"
        xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
        xsi:schemaLocation="urn:mace:shibboleth:2.0:afp http://shibboleth.net/schema/idp/shibboleth-afp.xsd">

    <AttributeFilterPolicy id="pactgate">
        <!-- A requirement that fails skips its whole policy, so this one cannot. A deny rule that fails denies all. -->
        <PolicyRequirementRule xsi:type="ANY"/>
{% for id in offered %}
        <AttributeRule attributeID="{{ id }}">
            <DenyValueRule xsi:type="Script"><ScriptFile>%{idp.home}/conf/pactgate/deny.js</ScriptFile></DenyValueRule>
        </AttributeRule>
{%- endfor %}
    </AttributeFilterPolicy>

    <!-- Its script also denies the attributes that the IdP has gained since this file was made. -->
    <AttributeFilterPolicy id="pactgate-others">
        <PolicyRequirementRule xsi:type="Script" customObjectRef="pactgate.Client">
            <ScriptFile>%{idp.home}/conf/pactgate/others.js</ScriptFile>
        </PolicyRequirementRule>
        <AttributeRule attributeID="pactgatePreferences" permitAny="true"/>
    </AttributeFilterPolicy>
</AttributeFilterPolicyGroup>
