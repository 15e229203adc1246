"""The names of recipe variants: [mc:CONFIGURATION:][virtual:VARIANT:]FILE."""
from __future__ import annotations

from bb.runqueue import split_mc


def virtualfn2realfn(virtualfn: str) -> tuple[str, str, str]:
    """The file, the variant and the multiconfig."""
    mc, rest = split_mc(virtualfn)
    if not rest.startswith("virtual:"):
        return rest, "", mc
    variant, _, file = rest[len("virtual:"):].rpartition(":")
    return file, variant, mc


def realfn2virtual(realfn: str, cls: str | None, mc: str | None) -> str:
    return (f"mc:{mc}:" if mc else "") + (f"virtual:{cls}:" if cls else "") + realfn
