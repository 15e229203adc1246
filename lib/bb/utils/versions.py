"""The order of versions."""
from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence


class VersionStringException(Exception):
    """A version constraint cannot be understood."""


def explode_version(s: str) -> list[tuple[int, Any]]:
    """Cut a version into (rank, value) pieces. By rank, a tilde < a number < letters < any other character."""
    import re
    return [
        (0, int(number)) if number else (1, letters) if letters else (-1 if other == "~" else 2, other)
        for number, letters, other in re.findall(r"(?s)([0-9]\d*)|([A-Za-z]+)|(.)", s)
    ]


def split_version(s: str) -> tuple[int, str, str]:
    """Cut "EPOCH:VERSION-REVISION" into its three parts; the first and the last may be missing."""
    fields = s.strip(" <>=").split(":")
    epoch, rest = (int(fields[0]), fields[1]) if len(fields) > 1 else (0, fields[0])
    version, dash, revision = rest.rpartition("-")
    return (epoch, version, revision) if dash else (epoch, rest, "")


def vercmp_part(a: str, b: str) -> int:
    # The end of a version ranks as a number below zero: after a tilde, before everything else.
    end = [(0, -1)]
    left, right = explode_version(a) + end, explode_version(b) + end
    return (left > right) - (left < right)


def vercmp(ta: Sequence[Any], tb: Sequence[Any]) -> int:
    """Negative, zero or positive as one (epoch, version, revision) is older than, equal to or newer than the other."""
    return int(ta[0] or 0) - int(tb[0] or 0) or vercmp_part(ta[1], tb[1]) or vercmp_part(ta[2], tb[2])


def vercmp_string(a: str, b: str) -> int:
    return vercmp(split_version(a), split_version(b))


def vercmp_string_op(a: str, b: str, op: str) -> bool:
    """Whether "a op b" holds."""
    order = vercmp_string(a, b)
    if op not in ("=", "==", "!=", "<", "<<", "<=", ">", ">>", ">="):
        raise VersionStringException(f'Unsupported comparison operator "{op}"')
    if op == "!=":
        return order != 0
    return ("<" if order < 0 else ">" if order > 0 else "=") in op


def is_semver(version: str) -> bool:
    """Whether the text is a version in the sense of Semantic Versioning 2.0."""
    import re
    number = r"(0|[1-9]\d*)"
    label = rf"({number}|\d*[A-Za-z-][A-Za-z0-9-]*)"
    build = "[A-Za-z0-9-]+"
    return bool(re.match(rf"{number}(\.{number}){{2}}(-{label}(\.{label})*)?(\+{build}(\.{build})*)?$", version))
