<?xml version="1.0" encoding="UTF-8"?>
<!-- Has the IdP see each client's own address, and the public scheme and port, in place of the proxy's. -->
<Context>
    <Valve className="org.apache.catalina.valves.RemoteIpValve" protocolHeader="X-Forwarded-Proto"
           {{ scheme }}ServerPort="{{ port }}"/>
</Context>
