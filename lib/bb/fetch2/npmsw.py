"""Walking an npm shrinkwrap file, for OE-Core's npm class and recipetool."""
from __future__ import annotations

from bb.fetch2.errors import FetchError
from bb.fetch2.schemes import NpmShrinkWrap  # noqa: F401

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterator


def _flattened(parent: dict[str, Any], above: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Lock files of version 1 nest their entries; later ones list them by location."""
    for name, entry in parent.get("dependencies", {}).items():
        location = f"{above}node_modules/{name}"
        yield from _flattened(entry, location + "/")
        yield location, entry


def foreach_dependencies(shrinkwrap: dict[str, Any], callback: Callable[..., Any] | None = None,
                         dev: bool = False) -> None:
    """Call `callback(name, entry, location)` for each package that must be installed."""
    if "packages" not in shrinkwrap and "lockfileVersion" not in shrinkwrap:
        raise FetchError("This is not a shrinkwrap file: it has neither packages nor a lockfileVersion")
    for location, entry in shrinkwrap["packages"].items() if "packages" in shrinkwrap else _flattened(shrinkwrap):
        unwanted = entry.get("inBundle") or entry.get("bundled") or (entry.get("dev") and not dev)
        if callback and location.startswith("node_modules/") and not unwanted:
            callback(location.rpartition("node_modules/")[2], entry, location)
