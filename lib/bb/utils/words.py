"""Questions about lists of words. Inline expressions that call these are replayed, so nothing here keeps state."""
from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Iterable


def _words(values: str | Iterable[str]) -> set[str]:
    return set(values.split() if isinstance(values, str) else values)


def contains(variable: str, checkvalues: str | Iterable[str], truevalue: Any, falsevalue: Any, d: Any) -> Any:
    """Choose by whether the variable has every one of the words. An empty variable has not even none of them."""
    value = d.getVar(variable)
    return truevalue if value and _words(checkvalues).issubset(value.split()) else falsevalue


def contains_any(variable: str, checkvalues: str | Iterable[str], truevalue: Any, falsevalue: Any, d: Any) -> Any:
    """Choose by whether the variable has at least one of the words."""
    value = d.getVar(variable)
    return truevalue if value and not _words(checkvalues).isdisjoint(value.split()) else falsevalue


def filter_string(val: str | None, checkvalues: str | Iterable[str]) -> str:
    """The words common to both, sorted, once each."""
    return " ".join(sorted(_words(checkvalues).intersection(val.split()))) if val else ""


def filter(variable: str, checkvalues: str | Iterable[str], d: Any) -> str:
    """Those of the words that the variable has, sorted, once each."""
    return filter_string(d.getVar(variable), checkvalues)


def prune_suffix(var: str, suffixes: Iterable[str], d: Any) -> str:
    """The text without the first of the suffixes that it ends in."""
    return var.removesuffix(next((suffix for suffix in suffixes if suffix and var.endswith(suffix)), ""))


def to_boolean(string: Any, default: Any = None) -> Any:
    """Read a yes or a no. Anything empty, the number 0 included, gives the default."""
    if not string:
        return default
    answer = "1" if isinstance(string, int) else string.lower()
    if answer not in ("1", "0", "y", "n", "yes", "no", "true", "false"):
        raise ValueError(f"Invalid value for to_boolean: {string}")
    return answer[0] in "1yt"
