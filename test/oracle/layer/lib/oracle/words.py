"""Library functions, whose code and reads count in a signature."""
from typing import Any

import bb.utils


def ordered(d: Any, name: str) -> str:
    return " ".join(sorted((d.getVar(name) or "").split()))


def last(d: Any) -> str:
    return bb.utils.contains("H", "a", "b", "c", d) + (d.getVar("H") or "")[-1:]
