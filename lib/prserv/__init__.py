"""Clients of a PR server, under the names that BitBake gives them. The server is bitbake-prserv."""
from __future__ import annotations

from convect.wire.client import AsyncClient

from .client import PRClient

__version__ = "2.0.0"


def create_client(addr: str) -> PRClient:
    """The client connects at its first request."""
    return PRClient(addr)


async def create_async_client(addr: str) -> AsyncClient:
    return AsyncClient(PRClient(addr))
