"""The BitBake that is being followed. src/core/behaviours.ts names and describes what differs between releases."""
from __future__ import annotations

import sys

_lacking: frozenset[str] = frozenset()


def follow(version: str, lacking: list[str]) -> None:
    global _lacking
    _lacking = frozenset(lacking)
    setattr(sys.modules["bb"], "__version__", version)


def has(behaviour: str) -> bool:
    return behaviour not in _lacking
