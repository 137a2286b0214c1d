<!-- Everything to everyone, except the year of birth. -->
<AttributeFilterPolicyGroup id="own" xmlns="urn:mace:shibboleth:2.0:afp" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="urn:mace:shibboleth:2.0:afp http://shibboleth.net/schema/idp/shibboleth-afp.xsd">
  <AttributeFilterPolicy id="everyone">
    <PolicyRequirementRule xsi:type="ANY"/>
    <AttributeRule attributeID="uid" permitAny="true"/>
    <AttributeRule attributeID="mail" permitAny="true"/>
    <AttributeRule attributeID="displayName" permitAny="true"/>
    <AttributeRule attributeID="givenName" permitAny="true"/>
    <AttributeRule attributeID="family-name" permitAny="true"/>
    <AttributeRule attributeID="lockerCode" permitAny="true"/>
    <AttributeRule attributeID="eduPersonPrincipalName" permitAny="true"/>
    <AttributeRule attributeID="eduPersonScopedAffiliation" permitAny="true"/>
    <AttributeRule attributeID="eduPersonEntitlement" permitAny="true"/>
  </AttributeFilterPolicy>
</AttributeFilterPolicyGroup>
