"""Reading .conf files, and include, for Python."""
from __future__ import annotations

import bb.parse

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def init(data: Any) -> None:
    """A datastore needs no preparation."""


def supports(fn: str, d: Any) -> bool:
    return fn.endswith(".conf")


def handle(fn: str, data: Any, include: Any, baseconfig: bool = False) -> Any:
    return bb.parse.handle(fn, data, include, baseconfig)


def include(parentfn: str, fns: str, lineno: int, data: Any, error_out: Any) -> None:
    """Like the directive in the file `parentfn`. With `error_out` it is `require`."""
    bb.parse._read("include", data.handle, fns, data.expand(parentfn), lineno, bool(error_out))


include_single_file = include
