{% extends "shibboleth/beans.xml" %}
{% block beans %}
    <!--
    What pactgate's proxy needs of every relying party. These beans adjust the profiles that relying-party.xml has
    turned on, in its defaults and in each override, and turn none on or off.
    -->
    <bean id="pactgate.RelyingParties" parent="shibboleth.ListCombiner"
          p:firstList="#{ {getObject('shibboleth.DefaultRelyingParty'), getObject('shibboleth.UnverifiedRelyingParty')}.?[#this != null] }"
          p:secondList="#{ getObject('shibboleth.RelyingPartyOverrides') }"/>

    <bean id="pactgate.Profiles" class="java.util.ArrayList"/>

    <util:list id="pactgate.Adjustments">
        <value>#{ @'pactgate.RelyingParties'.![@'pactgate.Profiles'.addAll(getProfileConfigurations(null).values())].size() }</value>

        <!-- pactgate must read what it filters. It encrypts each assertion to the partner afterwards. -->
        <value>#{ @'pactgate.Profiles'.?[id matches '.*/saml2/(sso/browser|sso/ecp|query/attribute|query/artifact)']
                  .![{setEncryptAssertions(false), setEncryptAttributes(false), setEncryptNameIDs(false)}].size() }</value>
        <value>#{ @'pactgate.Profiles'.?[id matches '.*/saml2/logout'].![setEncryptNameIDs(false)].size() }</value>

        <!-- On the back channel the IdP would rely on TLS, which ends at pactgate. -->
        <value>#{ @'pactgate.Profiles'.?[id matches '.*/saml2/(logout|query/attribute|query/artifact)'].![setSignResponses(true)].size() }</value>

        <!-- A logout request by SOAP would go straight to the partner, with the real NameID. -->
        <value>#{ @'shibboleth.OutgoingSAML2SLOBindings'.remove(@'shibboleth.Binding.SAML2SOAP') }</value>
    </util:list>

    <!--
    A partner's logout request or query may name the user by a pseudonym. pactgate then checks the partner's signature,
    restores the NameID and signs in the partner's stead, so the IdP trusts its key beside each partner's own.
    -->
    <bean id="pactgate.TrustEngine" class="org.opensaml.xmlsec.signature.support.impl.ChainingSignatureTrustEngine">
        <constructor-arg>
            <list>
                <ref bean="{{ trust_engine }}"/>
                <bean class="org.opensaml.xmlsec.signature.support.impl.ExplicitKeySignatureTrustEngine">
                    <constructor-arg index="0">
                        <bean class="org.opensaml.security.credential.impl.StaticCredentialResolver">
                            <constructor-arg type="java.util.List">
                                <list>
                                    <bean parent="shibboleth.BasicX509CredentialFactoryBean"
                                          p:certificateResource="%{idp.home}/credentials/pactgate.crt"/>
                                </list>
                            </constructor-arg>
                        </bean>
                    </constructor-arg>
                    <constructor-arg index="1" ref="shibboleth.KeyInfoCredentialResolver"/>
                </bean>
            </list>
        </constructor-arg>
    </bean>
{% endblock %}
