"""Notices when the layers' Python keeps something from one recipe to the next."""
from __future__ import annotations

import gc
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
# Cells and objects with slots, none of them empty at first. One call lists all that they hold.
_filled: list[Any] = []
_filled_before: list[Any] = []
# For other holders: how to look at each, and what that showed at first.
_looks: list[tuple[Callable[[], Any], Any]] = []
_keeps_state = False
_NOTHING = object()


def _contents(holder: Any) -> list[Any]:
    """What is in a cell or in an object's slots, with _NOTHING for each that is empty."""
    if type(holder) is CellType:
        return gc.get_referents(holder) or [_NOTHING]
    return [getattr(holder, name, _NOTHING) for kind in type(holder).__mro__ for name, member in vars(kind).items()
            if type(member) is MemberDescriptorType]


def _watch_table(table: Any) -> None:
    if not table:
        _empty.append(table)
    elif table is not code.context:
        _namespaces.append(table)
        _namespaces_before.append(dict(table))


def _watch_through(look: Callable[[], Any]) -> None:
    _looks.append((look, look()))


def _watch_contents(holder: Any) -> list[Any]:
    contents = _contents(holder)
    # The collector passes over an empty slot, so it would not show a value moving to one.
    if any(content is _NOTHING for content in contents) or hasattr(holder, "__dict__"):
        _watch_through(partial(_contents, holder))
    else:
        _filled.append(holder)
        _filled_before.extend(gc.get_referents(holder))
    return contents


def _watch_one(value: Any, owners: set[str | None]) -> Iterable[Any]:
    """Returns what the value holds, through which code could remember something too."""
    for kind in (dict, list, set, deque, bytearray):
        if isinstance(value, kind):
            _containers.append(value)
            _containers_before.append(kind(value))
    if isinstance(value, (dict, list, tuple, deque)):
        return value.values() if isinstance(value, dict) else value
    if type(value) is CellType:
        return _watch_contents(value)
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
    return held + _watch_contents(value) if getattr(type(value), "__slots__", None) else held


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
                    or gc.get_referents(*_filled) != _filled_before
                    or any([look()] != [before] for look, before in _looks))
    return _keeps_state, any(map(callable, replaced))
