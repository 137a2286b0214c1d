<!-- Decodes everything that the test user has, under pactgate's names for the data terms. -->
<Attributes xmlns="urn:mace:shibboleth:2.0:attribute-map"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <Attribute id="uid" name="urn:oid:0.9.2342.19200300.100.1.1"/>
  <Attribute id="mail" name="urn:oid:0.9.2342.19200300.100.1.3"/>
  <Attribute id="givenName" name="urn:oid:2.5.4.42"/>
  <Attribute id="sn" name="urn:oid:2.5.4.4"/>
  <Attribute id="displayName" name="urn:oid:2.16.840.1.113730.3.1.241"/>
  <Attribute id="eduPersonEntitlement" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.7"/>
  <Attribute id="schacYearOfBirth" name="urn:oid:1.3.6.1.4.1.25178.1.0.2.3"/>
  <Attribute id="urn:example:locker-code" name="urn:example:locker-code"/>
  <Attribute id="eduPersonPrincipalName" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.6">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder"/>
  </Attribute>
  <Attribute id="eduPersonScopedAffiliation" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.9">
    <AttributeDecoder xsi:type="ScopedAttributeDecoder"/>
  </Attribute>
  <Attribute id="eduPersonTargetedID" name="urn:oid:1.3.6.1.4.1.5923.1.1.1.10">
    <AttributeDecoder xsi:type="NameIDAttributeDecoder"
        formatter="$NameQualifier!$SPNameQualifier!$Name"/>
  </Attribute>
  {{attributes}}

  <!-- The session page shows the subject only if its format is mapped like an attribute. -->
  <Attribute id="NameID" name="urn:oasis:names:tc:SAML:2.0:nameid-format:transient">
    <AttributeDecoder xsi:type="NameIDAttributeDecoder" formatter="$Format $Name"/>
  </Attribute>
  <Attribute id="NameID" name="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent">
    <AttributeDecoder xsi:type="NameIDAttributeDecoder" formatter="$Format $Name"/>
  </Attribute>
  <Attribute id="NameID" name="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress">
    <AttributeDecoder xsi:type="NameIDAttributeDecoder" formatter="$Format $Name"/>
  </Attribute>
  <Attribute id="NameID" name="urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified">
    <AttributeDecoder xsi:type="NameIDAttributeDecoder" formatter="$Format $Name"/>
  </Attribute>
</Attributes>
