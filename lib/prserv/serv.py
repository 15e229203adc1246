"""How OE-Core reaches the PR server that PRSERV_HOST names."""
from __future__ import annotations

from typing import Any

from .client import PRClient


def connect(host: str, port: int) -> PRClient:
    return PRClient(f"{host.strip()}:{port}")


def ping(host: str, port: int) -> Any:
    with connect(host, port) as client:
        return client.ping()
