"""A SATOSA response microservice that lets through only what pactgate releases."""

import json
import logging
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from pathlib import Path
from typing import Any

from satosa.context import Context
from satosa.exception import SATOSAAuthenticationError
from satosa.internal import InternalData
from satosa.micro_services.base import ResponseMicroService
from satosa.response import Response

logger = logging.getLogger(__name__)

PERSISTENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"


class Pactgate(ResponseMicroService):
    """Asks pactgate at each login. Without a clear answer, the login fails."""

    def __init__(self, config: Mapping[str, Any], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.url: str = config["url"].rstrip("/") + "/api/v1/release"
        self.token = Path(config["token_file"]).read_text(encoding="utf-8").strip()
        self.timeout = float(config.get("timeout", 3))
        self.protocol: str = config.get("protocol", "saml")
        # With no other handlers, neither a proxy setting nor a redirect can lead the token and attributes elsewhere.
        self.opener = urllib.request.OpenerDirector()
        self.opener.add_handler(urllib.request.HTTPHandler())
        self.opener.add_handler(urllib.request.HTTPSHandler())

    def process(self, context: Context, data: InternalData) -> Response:
        try:
            attributes, pseudonym = self._ask(data)
        except (OSError, HTTPException, ValueError) as error:
            logger.error("pactgate gave no permit, so nothing is released: %s", error)
            raise SATOSAAuthenticationError(context.state, "pactgate gave no permit") from None
        data.attributes = attributes
        if pseudonym is not None:
            data.subject_id, data.subject_type = pseudonym, PERSISTENT
        return super().process(context, data)

    def _ask(self, data: InternalData) -> tuple[dict[str, list[str]], str | None]:
        """The attributes that may leave, and what must stand in for the subject."""
        question = {
            "partner": data.requester,
            "protocol": self.protocol,
            "attributes": {name: _texts(values) for name, values in data.attributes.items()},
            "subject": data.subject_id,
            "subject_format": data.subject_type,
        }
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
