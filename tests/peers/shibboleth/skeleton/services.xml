<beans xmlns="http://www.springframework.org/schema/beans" xmlns:util="http://www.springframework.org/schema/util">
  <util:list id="shibboleth.RelyingPartyResolverResources">
    <value>%{idp.home}/conf/relying-party.xml</value>
  </util:list>
  <util:list id="shibboleth.MetadataResolverResources">
    <value>%{idp.home}/conf/metadata-providers.xml</value>
  </util:list>
  <util:list id="shibboleth.AttributeResolverResources">
    <value>%{idp.home}/conf/attribute-resolver.xml</value>
  </util:list>
  <util:list id="shibboleth.AttributeFilterResources">
    <value>%{idp.home}/conf/attribute-filter.xml</value>
  </util:list>
  <util:list id="shibboleth.NameIdentifierGenerationResources">
    <value>%{idp.home}/conf/saml-nameid.xml</value>
  </util:list>
  <util:list id="shibboleth.AttributeRegistryResources"/>
</beans>
