<beans xmlns="http://www.springframework.org/schema/beans" xmlns:c="http://www.springframework.org/schema/c"
    xmlns:p="http://www.springframework.org/schema/p" xmlns:util="http://www.springframework.org/schema/util"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="http://www.springframework.org/schema/beans http://www.springframework.org/schema/beans/spring-beans.xsd
                        http://www.springframework.org/schema/util http://www.springframework.org/schema/util/spring-util.xsd"
    default-init-method="initialize" default-destroy-method="destroy">
  <bean id="shibboleth.UnverifiedRelyingParty" parent="RelyingParty"/>

  <bean id="shibboleth.DefaultRelyingParty" parent="RelyingParty">
    <property name="profileConfigurations">
      <list>
        <bean parent="SAML2.SSO" p:signRequests="true"
            p:nameIDFormatPrecedence="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"/>
        <ref bean="SAML2.ECP"/>
        <ref bean="SAML2.Logout"/>
        <ref bean="SAML2.ArtifactResolution"/>
        <ref bean="SAML2.AttributeQuery"/>
      </list>
    </property>
  </bean>

  <util:list id="shibboleth.RelyingPartyOverrides">
    <bean parent="RelyingPartyByName.MDDriven" c:relyingPartyIds="https://shop.example.org/sp">
      <property name="profileConfigurations">
        <list>
          <bean parent="SAML2.SSO.MDDriven" p:nameIDFormatPrecedence="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"/>
          <ref bean="SAML2.Logout.MDDriven"/>
        </list>
      </property>
    </bean>
    <bean parent="RelyingPartyByName" c:relyingPartyIds="#{ {'https://asks.example.org/sp', 'https://silent.example.org/sp'} }">
      <property name="profileConfigurations">
        <list><bean parent="SAML2.SSO" p:postAuthenticationFlows="attribute-release" p:encryptAssertions="false"/></list>
      </property>
    </bean>
    <bean parent="RelyingPartyByName" c:relyingPartyIds="https://delegated.example.org/sp">
      <property name="profileConfigurations">
        <list><bean parent="SAML2.SSO" p:authenticationFlows="SAML" p:encryptAssertions="false"/></list>
      </property>
    </bean>
  </util:list>
</beans>
