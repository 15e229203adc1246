"""The failures of provider choice, and the choices as a tinfoil script sees them."""
from __future__ import annotations

from typing import Any

import bb


def findProviders(cfgData: Any, dataCache: Any, pkg_pn: Any = None) -> tuple[dict[str, Any], ...]:
    """By recipe name: the latest (version, file), the one in use, and whether that is required."""
    return tuple({pn: table[pn] for pn in pkg_pn or table} for table in dataCache.version_choices())


def allProviders(dataCache: Any) -> dict[str, list[Any]]:
    """By recipe name: every (version, file)."""
    return {pn: [(dataCache.pkg_pepvpr[fn], fn) for fn in files] for pn, files in dataCache.pkg_pn.items()}


class NoProvider(bb.BBHandledException):
    """Nothing provides a build dependency."""


class NoRProvider(bb.BBHandledException):
    """Nothing provides a runtime dependency."""


class MultipleRProvider(bb.BBHandledException):
    """Several preferred recipes provide a runtime dependency."""
