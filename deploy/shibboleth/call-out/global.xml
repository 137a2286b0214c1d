<?xml version="1.0" encoding="UTF-8"?>
<!-- Add these beans to conf/global.xml, and pactgate.token to credentials/secrets.properties. -->
<beans xmlns="http://www.springframework.org/schema/beans"
       xmlns:p="http://www.springframework.org/schema/p"
       xmlns:util="http://www.springframework.org/schema/util"
       xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:schemaLocation="http://www.springframework.org/schema/beans http://www.springframework.org/schema/beans/spring-beans.xsd
                           http://www.springframework.org/schema/util http://www.springframework.org/schema/util/spring-util.xsd">

    <!-- Each timeout is a minute unless it is set. -->
    <bean id="pactgate.HttpClient" parent="shibboleth.HttpClientFactory"
          p:connectionTimeout="PT2S" p:connectionRequestTimeout="PT2S" p:socketTimeout="PT3S"/>

    <util:map id="pactgate.Headers">
        <entry key="Authorization" value="Bearer %{pactgate.token}"/>
    </util:map>
</beans>
