<AttributeResolver xmlns="urn:mace:shibboleth:2.0:resolver" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="urn:mace:shibboleth:2.0:resolver http://shibboleth.net/schema/idp/shibboleth-attribute-resolver.xsd">
  <AttributeDefinition id="eduPersonPrincipalName" xsi:type="Scoped" scope="%{idp.scope}">
    <InputDataConnector ref="directory" attributeNames="uid"/>
  </AttributeDefinition>
  <AttributeDefinition id="eduPersonScopedAffiliation" xsi:type="Scoped" scope="%{idp.scope}">
    <InputDataConnector ref="directory" attributeNames="affiliation"/>
  </AttributeDefinition>
  <!-- An id of the site's own, with a standard name, and one whose name pactgate does not know. -->
  <AttributeDefinition id="family-name" xsi:type="Simple">
    <InputDataConnector ref="directory" attributeNames="surname"/>
    <AttributeEncoder xsi:type="SAML2String" name="urn:oid:2.5.4.4"/>
  </AttributeDefinition>
  <AttributeDefinition id="lockerCode" xsi:type="Simple">
    <InputDataConnector ref="directory" attributeNames="locker"/>
    <AttributeEncoder xsi:type="SAML2String" name="urn:example:locker-code"/>
  </AttributeDefinition>
  <DataConnector id="directory" xsi:type="Static"
      exportAttributes="uid mail displayName eduPersonEntitlement schacYearOfBirth">
    <Attribute id="uid"><Value>znovakova</Value></Attribute>
    <Attribute id="mail"><Value>zuzana.n@mail.example.org</Value></Attribute>
    <Attribute id="displayName"><Value>Zuzana &amp; "Zuzka" Nováková</Value></Attribute>
    <Attribute id="givenName"><Value>Zuzana-Marie</Value></Attribute>
    <Attribute id="surname"><Value>Nováková</Value></Attribute>
    <Attribute id="affiliation"><Value>member</Value><Value>student</Value></Attribute>
    <Attribute id="eduPersonEntitlement"><Value>urn:example:library</Value></Attribute>
    <Attribute id="schacYearOfBirth"><Value>1985</Value></Attribute>
    <Attribute id="locker"><Value>locker-4711</Value></Attribute>
  </DataConnector>
</AttributeResolver>
