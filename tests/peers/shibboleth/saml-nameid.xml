<beans xmlns="http://www.springframework.org/schema/beans" xmlns:c="http://www.springframework.org/schema/c"
    xmlns:p="http://www.springframework.org/schema/p" xmlns:util="http://www.springframework.org/schema/util"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="http://www.springframework.org/schema/beans http://www.springframework.org/schema/beans/spring-beans.xsd
                        http://www.springframework.org/schema/util http://www.springframework.org/schema/util/spring-util.xsd"
    default-init-method="initialize" default-destroy-method="destroy">
  <util:list id="shibboleth.SAML2NameIDGenerators">
    <ref bean="shibboleth.SAML2TransientGenerator"/>
    <ref bean="shibboleth.SAML2PersistentGenerator"/>
    <bean parent="shibboleth.SAML2AttributeSourcedGenerator" p:attributeSourceIds="mail"
        p:format="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"/>
  </util:list>
  <util:list id="shibboleth.SAML1NameIdentifierGenerators"/>
</beans>
