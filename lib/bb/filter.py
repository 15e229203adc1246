"""Filters: expressions of `val` that d.setVarFilter applies to a variable each time it is read."""
from __future__ import annotations

import functools

from bb.utils.dependencies import explode_deps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterable

# All that a filter expression can name. Python's other built-in functions are withheld, to keep filters pure.
FILTERS: dict[str, Any] = {"__builtins__": {}}


class Namespace:
    """The part before a dot in a filter function's name. Expressions can read it but not change it."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A filter cannot set {name!r}")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A filter cannot delete {name!r}")


def filter_proc(*, name: str | None = None) -> Callable[[Any], Any]:
    """A decorator that offers a pure function to filter expressions, under its own name or a dotted one."""
    def register(function: Any) -> Any:
        *path, last = (name or function.__name__).split(".")
        scope = FILTERS
        for part in path:
            scope = vars(scope.setdefault(part, Namespace()))
        scope[last] = function
        return function
    return register


@functools.lru_cache(32)
def _compiled(expression: str) -> Any:
    return compile(expression, "<filter>", "eval")


def apply_filters(val: Any, expressions: Iterable[str]) -> Any:
    """Pass a value through each expression in turn."""
    for expression in map(str.strip, expressions):
        if expression:
            val = eval(_compiled(expression), dict(FILTERS), {"val": val})
    return val


def prefix(val: str, prefix: str) -> str:
    return " ".join([prefix + word for word in val.split()])


def suffix(val: str, suffix: str) -> str:
    return " ".join([word + suffix for word in val.split()])


def sort(val: str) -> str:
    return " ".join(sorted(val.split()))


def remove(val: str, remove: Any, sep: str | None = None) -> str:
    unwanted = remove.split(sep) if isinstance(remove, str) else remove
    return (sep or " ").join([word for word in val.split(sep) if word not in unwanted])


for _function in (prefix, suffix, sort, remove, bool, int, float, str, bin, oct, hex, chr, ord, format, len, min, max,
                  sum, pow, any, all, map, enumerate):
    filter_proc()(_function)
filter_proc(name="bb.utils.explode_deps")(explode_deps)
