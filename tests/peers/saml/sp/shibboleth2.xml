<SPConfig xmlns="urn:mace:shibboleth:3.0:native:sp:config" clockSkew="60">
  <OutOfProcess logger="{{dir}}/shibd.logger"/>
  <InProcess logger="{{dir}}/console.logger"/>
  <UnixListener address="{{dir}}/shibd.sock"/>

  <!-- The back channel is plain HTTP, so signatures are all that authenticates it. -->
  <ApplicationDefaults entityID="{{entity_id}}" signing="true" encryption="{{encrypt_logout}}"
      requireConfidentiality="false" requireTransportAuth="false">
    <Sessions handlerSSL="false" cookieProps="http" checkAddress="false" relayState="ss:mem"
        redirectLimit="exact">
      <SSO entityID="{{idp_entity_id}}" ECP="true" outgoingBindings="{{request_binding}}">SAML2</SSO>
      <Logout xmlns:conf="urn:mace:shibboleth:3.0:native:sp:config" asynchronous="false"
          outgoingBindings="{{logout_binding}}" conf:outgoingBindings="{{logout_binding}}">SAML2</Logout>
      <Handler type="Status" Location="/Status" acl="127.0.0.1"/>
      <Handler type="Session" Location="/Session" showAttributeValues="true"
          contentType="application/json"/>
    </Sessions>
    <Errors supportContact="operator@example.org"/>
    <MetadataProvider type="XML" validate="true" path="{{dir}}/idp-metadata.xml"/>
    <AttributeExtractor type="XML" validate="true" path="{{dir}}/attribute-map.xml"/>
    <AttributeFilter type="XML" validate="true" path="{{dir}}/attribute-policy.xml"/>
    <CredentialResolver type="File" use="signing"
        key="{{dir}}/signing.key" certificate="{{dir}}/signing.crt"/>
    <CredentialResolver type="File" use="encryption"
        key="{{dir}}/encryption.key" certificate="{{dir}}/encryption.crt"/>
  </ApplicationDefaults>

  <SecurityPolicyProvider type="XML" validate="true" path="/etc/shibboleth/security-policy.xml"/>
  <ProtocolProvider type="XML" validate="true" path="/etc/shibboleth/protocols.xml"/>
</SPConfig>
