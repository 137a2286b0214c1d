"""A SATOSA response microservice that lets through only what pactgate releases."""

import json
import logging
import pydoc
import threading
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from pathlib import Path
from typing import Any

from satosa.base import SATOSABase
from satosa.context import Context
from satosa.exception import SATOSAAuthenticationError, SATOSAConfigurationError
from satosa.frontends.openid_connect import OpenIDConnectFrontend
from satosa.internal import InternalData
from satosa.micro_services.base import ResponseMicroService
from satosa.response import Response
from satosa.routing import STATE_KEY as ROUTER

logger = logging.getLogger(__name__)

PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"
PROTOCOLS = ("saml", "oidc")

# Each kind of front end keeps the pending request under a key of its own.
REQUEST_KEYS = {"resp_args": "saml", "oidc_request": "oidc"}


class Pactgate(ResponseMicroService):
    """Asks pactgate at each login. Without a clear answer, the login fails."""

    def __init__(self, config: Mapping[str, Any], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.url: str = config["url"].rstrip("/") + "/api/v1/release"
        self.token = Path(config["token_file"]).read_text(encoding="utf-8").strip()
        self.timeout = float(config.get("timeout", 3))
        self.observe = config.get("observe") is True
        self.was_last_stricter = False
        self.protocol: str | None = config.get("protocol")
        self.frontends: dict[str, str] = dict(config.get("frontends") or {})
        if self.protocol not in (None, *PROTOCOLS) or any(it not in PROTOCOLS for it in self.frontends.values()):
            raise SATOSAConfigurationError("pactgate: `protocol` and each of `frontends` must be `saml` or `oidc`")
        # With no other handlers, neither a proxy setting nor a redirect can lead the token and attributes elsewhere.
        self.opener = urllib.request.OpenerDirector()
        self.opener.add_handler(urllib.request.HTTPHandler())
        self.opener.add_handler(urllib.request.HTTPSHandler())
        self.oidc_turn = threading.Lock()

    def register_endpoints(self) -> list[Any]:
        """There are none. This is the one call at the start from which SATOSA's configuration can be reached."""
        for frontend in self._satosa().config["FRONTEND_MODULES"]:
            if _shares_claims(frontend):
                raise SATOSAConfigurationError(
                    f"pactgate: the front end `{frontend['name']}` keeps one set of claims for each user, so one "
                    "client's userinfo would show what was released to another. Give it a `stateless://` `db_uri`"
                )
        return []

    def process(self, context: Context, data: InternalData) -> Response:
        try:
            protocol = self._protocol(context)
            answer = self._ask(
                {
                    "partner": data.requester,
                    "protocol": protocol,
                    "attributes": {name: _texts(values) for name, values in data.attributes.items()},
                    "subject": data.subject_id,
                    "subject_format": data.subject_type,
                }
            )
        except (OSError, HTTPException, ValueError) as error:
            if self.observe and not self.was_last_stricter:
                logger.warning("This login was not observed: %s", error)
                return super().process(context, data)
            logger.error("pactgate gave no permit, so nothing is released: %s", error)
            raise SATOSAAuthenticationError(context.state, "pactgate gave no permit") from None
        if answer is not None:
            released, pseudonym = answer
            data.attributes = _kept(data.attributes, released)
            if pseudonym is not None:
                data.subject_id, data.subject_type = pseudonym, PERSISTENT
        if protocol == "saml":
            return super().process(context, data)
        # Even a stateless front end holds the claims under the user's name while it answers.
        with self.oidc_turn:
            return super().process(context, data)

    def _satosa(self) -> SATOSABase:
        """The proxy, to which the last microservice hands each login."""
        link: object = self
        while isinstance(link, ResponseMicroService):
            link = getattr(link.next, "__self__", None)
        if not isinstance(link, SATOSABase):
            raise SATOSAConfigurationError("pactgate: SATOSA's front ends cannot be found, and so cannot be checked")
        return link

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

    def _ask(self, question: Mapping[str, object]) -> tuple[dict[str, list[str]], str | None] | None:
        """The attributes that may leave, and what must stand in for the subject. None if pactgate only observes."""
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        request = urllib.request.Request(self.url, json.dumps(question).encode(), headers)
        with self.opener.open(request, timeout=self.timeout) as response:
            if mode := response.headers.get("Pactgate-Mode"):
                self.was_last_stricter = mode != "observe"
            if response.status != 200:
                raise ValueError(f"status {response.status}")
            answer = json.load(response)
        match answer:
            case {"mode": "observe"}:
                return None
            case {"attributes": dict(attributes), "pseudonym": str() | None as pseudonym}:
                return attributes, pseudonym
        raise ValueError("the answer is not a decision")


def _shares_claims(frontend: Mapping[str, Any]) -> bool:
    kind = pydoc.locate(frontend["module"])
    is_oidc = isinstance(kind, type) and issubclass(kind, OpenIDConnectFrontend)
    return is_oidc and not str(frontend["config"].get("db_uri")).startswith("stateless:")


def _texts(values: object) -> list[str]:
    return [part for value in _listed(values) for part in _parts(value)]


def _kept(offered: Mapping[str, object], released: Mapping[str, list[str]]) -> dict[str, list[object]]:
    """Each value of which every part is released. Only the user's preferences are new."""
    kept: dict[str, list[object]] = {name: [*values] for name, values in released.items() if name not in offered}
    for name, values in offered.items():
        passing = set(released.get(name, ()))
        if whole := [it for it in _listed(values) if (parts := _parts(it)) and passing.issuperset(parts)]:
            kept[name] = whole
    return kept


def _listed(values: object) -> list[object]:
    return values if isinstance(values, list) else [values]


def _parts(value: object) -> list[str]:
    """What a rule on `value` must judge. In an object, that is each key and each member."""
    match value:
        case None:
            return []
        case str():
            return [value]
        case dict():
            return _texts([*value, *value.values()])
        case list():
            return _texts(value)
    return [json.dumps(value, default=str)]
