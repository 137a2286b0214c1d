<?xml version="1.0" encoding="UTF-8"?>
<!--
Behind pactgate's proxy: put these two beans in place of those in conf/relying-party.xml.
Only the profiles that pactgate filters are on. Any override of yours needs the same settings.
-->
<beans xmlns="http://www.springframework.org/schema/beans"
       xmlns:p="http://www.springframework.org/schema/p"
       xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:schemaLocation="http://www.springframework.org/schema/beans http://www.springframework.org/schema/beans/spring-beans.xsd"
       default-init-method="initialize" default-destroy-method="destroy">

    <!-- A partner without metadata gets nothing. -->
    <bean id="shibboleth.UnverifiedRelyingParty" parent="RelyingParty">
        <property name="profileConfigurations"><list/></property>
    </bean>

    <!-- pactgate must read what it filters. It encrypts to the partner afterwards. -->
    <bean id="shibboleth.DefaultRelyingParty" parent="RelyingParty">
        <property name="profileConfigurations">
            <list>
                <bean parent="SAML2.SSO" p:signResponses="true" p:encryptAssertions="false"
                      p:encryptNameIDs="false" p:encryptAttributes="false"/>
                <bean parent="SAML2.Logout" p:encryptNameIDs="false"/>
            </list>
        </property>
    </bean>
</beans>
