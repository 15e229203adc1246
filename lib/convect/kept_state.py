"""Notices when the layers' Python keeps something from one recipe to the next."""
from __future__ import annotations

from collections import deque
from functools import partial
from types import CellType, FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace

from convect import code, libraries

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterable

# Two lists compare in C, many times sooner than their pairs.
_namespaces: list[Any] = []
_namespaces_before: list[dict[str, Any]] = []
_containers: list[Any] = []
_containers_before: list[Any] = []
# Most are the attributes of functions, which have none.
_empty: list[Any] = []
# For other holders: how to look at each, and what that showed at first.
_looks: list[tuple[Callable[[], Any], Any]] = []
_keeps_state = False


def _slots_of(value: Any) -> list[Any]:
    return [getattr(value, name, None) for kind in type(value).__mro__ for name, member in vars(kind).items()
            if type(member) is MemberDescriptorType]


def _watch_table(table: Any) -> None:
    if not table:
        _empty.append(table)
    elif table is not code.context:
        _namespaces.append(table)
        _namespaces_before.append(dict(table))


def _watch_through(look: Callable[[], Any]) -> Any:
    _looks.append((look, look()))
    return _looks[-1][1]


def _watch_one(value: Any, owners: set[str | None]) -> Iterable[Any]:
    """Returns what the value holds, through which code could remember something too."""
    for kind in (dict, list, set, deque, bytearray):
        if isinstance(value, kind):
            _containers.append(value)
            _containers_before.append(kind(value))
    if isinstance(value, (dict, list, tuple, deque)):
        return value.values() if isinstance(value, dict) else value
    if type(value) is CellType:
        return [_watch_through(partial(libraries.content_of, value))]
    if type(value) is partial:
        return [value.func, value.args, value.keywords]
    if type(value).__name__ == "_lru_cache_wrapper":
        _watch_through(lambda: value.cache_info().currsize)
    if not isinstance(value, SimpleNamespace) and libraries.module_of(value) not in owners:
        return []
    held = [type(value)]
    if hasattr(value, "__dict__"):
        _watch_table(vars(value))
        held += vars(value).values()
    if isinstance(value, FunctionType):
        return [*held, value.__defaults__, *(value.__kwdefaults__ or {}).values(), value.__closure__]
    return held + _watch_through(partial(_slots_of, value)) if getattr(type(value), "__slots__", None) else held


def watch(namespaces: list[dict[str, Any]]) -> None:
    global _keeps_state
    owners = libraries.module_names()
    for namespace in namespaces:
        _watch_table(namespace)
    found = [value for namespace in namespaces for name, value in namespace.items() if not name.startswith("__")]
    seen: set[int] = set()
    for value in found:
        try:
            if id(value) not in seen and not isinstance(value, (str, int, ModuleType)):
                seen.add(id(value))
                found += _watch_one(value, owners)
        except Exception:
            # A proxy may fail at any question, and then nothing is known of it.
            _keeps_state = True


def _replaced_values() -> list[Any]:
    """What the names that have changed since the last call held before; None for a new name."""
    replaced = []
    for now, before in zip(_namespaces, _namespaces_before) if _namespaces != _namespaces_before else ():
        if now != before:
            changed = [name for name in {*now, *before} if now.get(name, now) is not before.get(name, now)]
            # Importing a submodule adds it to its package.
            replaced += [before.get(name) for name in changed
                         if name[:2] != "__" and not isinstance(now.get(name), ModuleType)]
            before.clear()
            before.update(now)
    return replaced


def check() -> tuple[bool, bool]:
    """Whether any recipe so far has left state behind, and whether a function was replaced since the last call."""
    global _keeps_state
    replaced = _replaced_values()
    _keeps_state = (_keeps_state or bool(replaced) or any(_empty) or _containers != _containers_before
                    or any([look()] != [before] for look, before in _looks))
    return _keeps_state, any(map(callable, replaced))
