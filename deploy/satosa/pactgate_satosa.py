"""A SATOSA response microservice that lets through only what pactgate releases."""

import json
import logging
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from pathlib import Path
from typing import Any

from saml2.attributemaps import saml_uri
from satosa.context import Context
from satosa.exception import SATOSAAuthenticationError, SATOSAConfigurationError
from satosa.internal import InternalData
from satosa.micro_services.base import ResponseMicroService
from satosa.response import Response
from satosa.routing import STATE_KEY as ROUTER

logger = logging.getLogger(__name__)

PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"
PROTOCOLS = ("saml", "oidc")

# A microservice cannot reach the front ends, but each kind keeps the pending request under a key of its own.
REQUEST_KEYS = {"resp_args": "saml", "oidc_request": "oidc"}

# In an OIDC login pactgate knows data by its LDAP name, but not by an OID, a NameID format or SATOSA's `surname`.
LDAP_NAMES: dict[str, str] = {
    **saml_uri.MAP["fro"],
    "surname": "sn",
    "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress": "mail",
    "urn:oasis:names:tc:SAML:1.1:nameid-format:WindowsDomainQualifiedName": "uid",
    "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName": "uid",
    "urn:oasis:names:tc:SAML:2.0:nameid-format:kerberos": "uid",
}


class Pactgate(ResponseMicroService):
    """Asks pactgate at each login. Without a clear answer, the login fails."""

    def __init__(self, config: Mapping[str, Any], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.url: str = config["url"].rstrip("/") + "/api/v1/release"
        self.token = Path(config["token_file"]).read_text(encoding="utf-8").strip()
        self.timeout = float(config.get("timeout", 3))
        self.protocol: str | None = config.get("protocol")
        self.frontends: dict[str, str] = dict(config.get("frontends") or {})
        if self.protocol not in (None, *PROTOCOLS) or any(it not in PROTOCOLS for it in self.frontends.values()):
            raise SATOSAConfigurationError("pactgate: `protocol` and each of `frontends` must be `saml` or `oidc`")
        # With no other handlers, neither a proxy setting nor a redirect can lead the token and attributes elsewhere.
        self.opener = urllib.request.OpenerDirector()
        self.opener.add_handler(urllib.request.HTTPHandler())
        self.opener.add_handler(urllib.request.HTTPSHandler())

    def process(self, context: Context, data: InternalData) -> Response:
        try:
            attributes, pseudonym = self._filter(data, self._protocol(context))
        except (OSError, HTTPException, ValueError) as error:
            logger.error("pactgate gave no permit, so nothing is released: %s", error)
            raise SATOSAAuthenticationError(context.state, "pactgate gave no permit") from None
        data.attributes = attributes
        if pseudonym is not None:
            data.subject_id, data.subject_type = pseudonym, PERSISTENT
        return super().process(context, data)

    def _protocol(self, context: Context) -> str:
        """The protocol of the front end at which this login began."""
        frontend = context.state.get(ROUTER)
        if configured := self.frontends.get(frontend, self.protocol):
            return configured
        pending = context.state.get(frontend)
        keys = pending if isinstance(pending, Mapping) else {}
        found = [protocol for key, protocol in REQUEST_KEYS.items() if key in keys]
        if len(found) != 1:
            raise ValueError(f"the protocol of the front end `{frontend}` is unknown: set it under `frontends`")
        return found[0]

    def _filter(self, data: InternalData, protocol: str) -> tuple[dict[str, list[str]], str | None]:
        """The attributes that may leave, and what must stand in for the subject."""
        names = LDAP_NAMES if protocol == "oidc" else {}
        offered = {name: _texts(values) for name, values in data.attributes.items()}
        asked: dict[str, list[str]] = {}
        for name, values in offered.items():
            asked.setdefault(names.get(name, name), []).extend(values)
        released, pseudonym = self._ask(
            {
                "partner": data.requester,
                "protocol": protocol,
                "attributes": asked,
                "subject": data.subject_id,
                "subject_format": names.get(data.subject_type, data.subject_type),
            }
        )
        # Only the user's preferences are new.
        attributes = {name: values for name, values in released.items() if name not in asked}
        for name, values in offered.items():
            if kept := [value for value in values if value in released.get(names.get(name, name), [])]:
                attributes[name] = kept
        return attributes, pseudonym

    def _ask(self, question: Mapping[str, object]) -> tuple[dict[str, list[str]], str | None]:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        request = urllib.request.Request(self.url, json.dumps(question).encode(), headers)
        with self.opener.open(request, timeout=self.timeout) as response:
            if response.status != 200:
                raise ValueError(f"status {response.status}")
            answer = json.load(response)
        match answer:
            case {"attributes": dict(attributes), "pseudonym": str() | None as pseudonym}:
                return attributes, pseudonym
        raise ValueError("the answer is not a decision")


def _texts(values: object) -> list[str]:
    listed = values if isinstance(values, list) else [values]
    return [value if isinstance(value, str) else json.dumps(value) for value in listed if value is not None]
