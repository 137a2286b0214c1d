"""The control for the microservice's check at the start."""

from pactgate_satosa import Pactgate


class Unchecked(Pactgate):
    """It starts behind any front end."""

    def register_endpoints(self):
        return []
