{% extends "shibboleth/beans.xml" %}
{% block beans %}
    <!-- What the scripts ask pactgate with. The URL and the token are in credentials/pactgate.properties. -->
    <util:map id="pactgate.Client" map-class="java.util.concurrent.ConcurrentHashMap">
        <entry key="url" value="%{pactgate.url}"/>
        <entry key="token" value="%{pactgate.token}"/>
        <entry key="observe" value="%{pactgate.observe:false}"/>
        <entry key="registry" value-ref="shibboleth.AttributeRegistryService"/>
        <entry key="http">
            <!-- Each timeout is a minute unless it is set. -->
            <bean parent="shibboleth.HttpClientFactory" p:connectionTimeout="PT2S" p:connectionRequestTimeout="PT2S"
                  p:socketTimeout="PT6S" p:responseTimeout="PT6S" p:httpFollowRedirects="false"
                  p:disableAutomaticRetries="true"/>
        </entry>
    </util:map>
{% endblock %}
