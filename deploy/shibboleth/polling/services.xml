<?xml version="1.0" encoding="UTF-8"?>
<!--
Polls pactgate for the attribute filter. Put this list in place of the one in conf/services.xml, and set
local_filter = true under [admin]. A filter that stays in the list can still permit what pactgate withholds.
-->
<beans xmlns="http://www.springframework.org/schema/beans"
       xmlns:c="http://www.springframework.org/schema/c"
       xmlns:util="http://www.springframework.org/schema/util"
       xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
       xsi:schemaLocation="http://www.springframework.org/schema/beans http://www.springframework.org/schema/beans/spring-beans.xsd
                           http://www.springframework.org/schema/util http://www.springframework.org/schema/util/spring-util.xsd">

    <util:list id="shibboleth.AttributeFilterResources">
        <bean class="net.shibboleth.shared.spring.httpclient.resource.FileBackedHTTPResource"
              c:client-ref="shibboleth.InternalHttpClient"
              c:url="http://127.0.0.1:8444/local/attribute-filter.xml"
              c:backingFile="%{idp.home}/conf/attribute-filter-pactgate.xml"/>
    </util:list>
</beans>
