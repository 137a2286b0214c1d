{% extends "shibboleth/beans.xml" %}
{% block beans %}
    <!-- The name under which a user's preferences travel with a release. -->
    <bean parent="shibboleth.TranscodingRuleLoader">
        <constructor-arg>
            <list>
                <bean parent="shibboleth.TranscodingProperties">
                    <property name="properties">
                        <props merge="true">
                            <prop key="id">pactgatePreferences</prop>
                            <prop key="transcoder">SAML2StringTranscoder</prop>
                            <prop key="saml2.name">urn:pactgate:preferences</prop>
                            <prop key="displayName.en">Your privacy preferences</prop>
                            <prop key="displayName.de">Ihre Datenschutzeinstellungen</prop>
                        </props>
                    </property>
                </bean>
            </list>
        </constructor-arg>
    </bean>
{% endblock %}
