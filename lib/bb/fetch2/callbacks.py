"""What the engine's operations ask of Python: the answers of layers' methods, and anything that needs the network."""
from __future__ import annotations

import os

from bb.data_smart import DataSmart
from bb.fetch2.errors import NonLocalMethod
from bb.fetch2.method import request
from bb.fetch2.sources import FetchData

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class _Borrowed(DataSmart):
    def __del__(self) -> None:
        """The handle is that of the `d` which called the operation, and is released with it."""


def _half_described(source: dict[str, Any], d: Any) -> FetchData:
    ud = FetchData.__new__(FetchData)
    ud.absorb(source)
    ud.choose_method(d)
    return ud


def latest_revision(handle: Any, source: dict[str, Any], name: str) -> str:
    d = _Borrowed(handle)
    ud = _half_described(source, d)
    return ud.method.latest_revision(ud, d, name)


def perforce_server(handle: Any, source: dict[str, Any]) -> str:
    d = _Borrowed(handle)
    return request(d).run("perforceServer", [_half_described(source, d)], "p4")


def revisions_of(handle: Any, url: str, method_name: str) -> list[dict[str, Any]] | None:
    d = _Borrowed(handle)
    ud = FetchData(url, d)
    if not ud.method.supports_srcrev():
        return None
    answers = {name: getattr(ud.method, method_name)(ud, d, name) for name in ud.names}
    return [{"name": name, "unordered": bool(unordered), "revision": revision}
            for name, (unordered, revision) in answers.items()]


def search_of(handle: Any, url: str) -> dict[str, Any] | None:
    d = _Borrowed(handle)
    try:
        ud = FetchData(url, d, localonly=True)
    except NonLocalMethod:
        return None
    tried = ud.method.localfile_searchpaths(ud, d)
    return {"tried": tried, "found": any(map(os.path.exists, tried))}
