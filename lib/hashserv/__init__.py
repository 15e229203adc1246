"""Clients of a hash equivalence server, under the names that BitBake gives them. The server is bitbake-hashserv."""
from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from convect.wire.client import AsyncClient
    from .client import Client


def is_valid_unihash(value: object) -> bool:
    return isinstance(value, str) and len(value) == 64 and not value.strip("0123456789abcdef")


def create_client(addr: str, username: str | None = None, password: str | None = None) -> Client:
    """The client connects at its first request."""
    from .client import Client
    return Client(username, password, addr)


async def create_async_client(addr: str, username: str | None = None, password: str | None = None) -> AsyncClient:
    from convect.wire.client import AsyncClient
    return AsyncClient(create_client(addr, username, password))
