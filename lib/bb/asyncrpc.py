"""The error that the clients in hashserv and prserv raise when a server turns a request down."""
from convect.wire import InvokeError

__all__ = ["InvokeError"]
