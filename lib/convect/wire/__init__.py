"""The client's side of the protocol that BitBake's hash equivalence and PR servers speak."""


class InvokeError(Exception):
    """The server understood a request and turned it down."""
