{% extends "shibboleth/beans.xml" %}
{% block beans %}
    <import resource="client.xml"/>

    <!-- The consent page lists only what pactgate will let through. The proxy still gets everything, and decides. -->
    <bean id="pactgate.Leaving" parent="shibboleth.ContextFunctions.Scripted" factory-method="resourceScript"
          c:_0="javascript" c:_1="%{idp.home}/conf/pactgate/consent.js" p:customObject-ref="pactgate.Client"/>

    <!-- Other flows import this file too, and have no such bean. -->
    <bean class="org.springframework.beans.factory.config.PropertyOverrideConfigurer" p:ignoreInvalidKeys="true">
        <property name="properties">
            <props>
                <prop key="PopulateAttributeConsentContext.attributeContextLookupStrategy">#{ '#' + '{ getObject("pactgate.Leaving") }' }</prop>
            </props>
        </property>
    </bean>
{% endblock %}
