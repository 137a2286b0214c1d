"""SATOSA's OIDC front end, as the tests need it."""

from satosa.frontends.openid_connect import OpenIDConnectFrontend


class Standard(OpenIDConnectFrontend):
    """Its issuer must be an https URL, so it is set up as if TLS ended in front of it."""

    def __init__(self, callback, internal_attributes, config, base_url, name):
        super().__init__(callback, internal_attributes, config, base_url.replace("http:", "https:"), name)


class Custom(Standard):
    """The microservice cannot recognise this one, because it keeps its pending request in a place of its own."""

    def _handle_authn_request(self, context):
        request = super()._handle_authn_request(context)
        context.state[self.name] = {"pending": context.state[self.name]}
        return request

    def _get_authn_request_from_state(self, state):
        return super()._get_authn_request_from_state({self.name: state[self.name]["pending"]})
