"""inherit, for Python."""
from __future__ import annotations

from convect import engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def inherit(files: str, fn: str, lineno: int, d: Any, deferred: bool = False) -> None:
    engine.call("inherit", d.handle, files, fn, lineno, deferred)


def inherit_defer(expression: str, fn: str, lineno: int, d: Any) -> None:
    engine.send("inheritLater", d.handle, expression, fn, lineno)
