<AttributeFilterPolicyGroup xmlns="urn:mace:shibboleth:2.0:afp" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
<AttributeFilterPolicy id="b"><PolicyRequirementRule xsi:type="Value" attributeID="uid" value="x"/>
<AttributeRule attributeID="sn"><PermitValueRule xsi:type="ValueRegex" regex="(?i)[a-z&amp;&amp;[^b]]\d{2,3}\Q.\E|\p{L}+"/></AttributeRule>
</AttributeFilterPolicy>
</AttributeFilterPolicyGroup>
