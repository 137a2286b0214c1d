<AttributeFilterPolicyGroup xmlns="urn:mace:shibboleth:2.0:afp" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<AttributeFilterPolicy id="a">
<PolicyRequirementRule xsi:type="OR"><Rule xsi:type="Requester" value="https://sp"/><Rule xsi:type="NOT"><Rule xsi:type="RequesterRegex" regex="^h.*\.org"/></Rule>
<Rule xsi:type="EntityAttributeExactMatch" attributeName="http://macedir.org/entity-category" attributeValue="urn:x"/></PolicyRequirementRule>
<AttributeRule attributeID="mail" permitAny="true"/>
<AttributeRule attributeID="locker"><PermitValueRule xsi:type="AttributeInMetadata" onlyIfRequired="true"/></AttributeRule>
<AttributeRule attributeID="eduPersonAffiliation"><DenyValueRule xsi:type="Value" value="student" ignoreCase="true"/></AttributeRule>
</AttributeFilterPolicy>
</AttributeFilterPolicyGroup>
