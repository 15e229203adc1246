"""Digests of the data that the configuration leaves in Python, which reaches recipes with no read of the datastore.

Each description has two parts. The first covers plain data. The second covers what may differ from run to run for no
reason: the order of a dict, which may come from a set, and the state of any other object, which may be a time. The
parse cache heeds the second only when something else has changed too, which is when BitBake would parse again.
"""
from __future__ import annotations

import copyreg
import gc
import os
import sys
import warnings
from hashlib import sha256
from types import BuiltinFunctionType, FunctionType, ModuleType, SimpleNamespace

import bb
from convect import code, guests, libraries, values

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Iterable

_SCALARS = frozenset((str, bytes, int, float, bool, type(None)))
# An object may make up new ones each time that it is asked for its state.
_MOST_OBJECTS = 1_000_000


def _attributes(table: Any) -> list[Any]:
    return [part for name in sorted(table) if name[:2] != "__" for part in (name, table[name])]


def _contents(function: FunctionType) -> list[Any]:
    return [libraries.content_of(cell) for cell in function.__closure__ or ()]


def _remembered(memo: Any) -> list[Any]:
    """A bounded lru_cache refers to its keys and results directly, and again through links that cannot be looked at."""
    def is_index(part: Any) -> bool:
        return type(part) is dict and any(type(link).__name__ == "_lru_list_elem" for link in part.values())
    return [part for part in gc.get_referents(memo) if not is_index(part)]


def _state(value: Any) -> list[Any]:
    """What pickle would save. Locks, files and their like refuse."""
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        state = reduce(value) if reduce else value.__reduce_ex__(4)
        return [state] if isinstance(state, str) else [*state[:3], *(list(items or ()) for items in state[3:5])]
    except Exception:
        return []


class _Description:
    def __init__(self) -> None:
        self.owners = libraries.module_names()
        # Each object that was met, which keeps its id from being used again, and its number.
        self.met: list[Any] = []
        self.numbers: dict[int, int] = {}
        self.done = 0
        self.words: list[Any] = []
        # For the second part.
        self.doubtful: list[Any] = []
        self.opaque: list[Any] = []

    def digests(self, plain: Iterable[Any]) -> list[str]:
        first = self.digest(plain)
        second = ""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            while self.doubtful or self.opaque:
                if len(self.met) > _MOST_OBJECTS:
                    return [first, os.urandom(16).hex()]
                further = [second, *self.doubtful, *map(_state, self.opaque)]
                self.doubtful, self.opaque = [], []
                second = self.digest(further)
        return [first, second]

    def digest(self, parts: Iterable[Any]) -> str:
        self.words = []
        self.add(parts)
        while self.done < len(self.met):
            self.done += 1
            try:
                self.add(self.parts_of(self.met[self.done - 1]))
            except Exception:
                # A proxy may fail at any question, and then nothing is known of it.
                self.doubtful.append(os.urandom(16))
        return sha256(ascii(self.words).encode()).hexdigest()

    def add(self, parts: Iterable[Any]) -> None:
        words = []
        for part in parts:
            if type(part) not in _SCALARS:
                if id(part) not in self.numbers:
                    self.numbers[id(part)] = len(self.met)
                    self.met.append(part)
                part = (self.numbers[id(part)],)
            words.append(part)
        self.words.append(words)

    def parts_of(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind is FunctionType:
            return self.parts_of_function(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if isinstance(value, type):
            named: list[Any] = [libraries.module_of(value), value.__qualname__]
            return [*named, *value.__bases__, *_attributes(vars(value))] if self.is_of_a_layer(value) else named
        if isinstance(value, ModuleType):
            return ["module", value.__name__]
        if isinstance(value, bb.data_smart.DataSmart):
            # A recipe that uses such a datastore is untracked.
            return ["datastore"]
        if kind.__name__ == "_lru_cache_wrapper":
            return _remembered(value)
        if kind not in (dict, set, frozenset) and (kind is not BuiltinFunctionType or value.__self__ is not None):
            self.opaque.append(value)
        parts = [kind, *self.items_of(value)]
        if isinstance(value, SimpleNamespace) or self.is_of_a_layer(value):
            parts += _attributes(getattr(value, "__dict__", {}))
        return [*parts, value.__qualname__] if kind is BuiltinFunctionType else parts

    def parts_of_function(self, function: FunctionType) -> list[Any]:
        parts: list[Any] = [function.__module__, function.__qualname__]
        if "<" in function.__qualname__:
            body = function.__code__
            parts += [body.co_code, *body.co_names, *(each for each in body.co_consts if type(each) in _SCALARS)]
        if self.is_of_a_layer(function):
            return [*parts, function.__defaults__, function.__kwdefaults__, *_contents(function),
                    *_attributes(vars(function))]
        self.doubtful += _contents(function)
        return parts

    def items_of(self, value: Any) -> list[Any]:
        if isinstance(value, (list, tuple)):
            return list(value)
        if not isinstance(value, (dict, set, frozenset)):
            return []
        keys = sorted((key for key in value if type(key) in _SCALARS), key=ascii)
        if not isinstance(value, dict):
            self.doubtful += [key for key in value if type(key) not in _SCALARS]
            return keys
        self.doubtful += [part for key in value for part in ((key,) if type(key) in _SCALARS else (key, value[key]))]
        return [part for key in keys for part in (key, value[key])]

    def is_of_a_layer(self, value: Any) -> bool:
        return libraries.module_of(value) in self.owners


def describe() -> list[Any]:
    """The files of the modules that the configuration loaded, the two digests of what it left, and os.environ."""
    tables = [code.context, {**guests.values, **guests.inside_bb()}, *map(vars, libraries.modules())]
    hints = [[name, entry.excluded, entry.declared, entry.disclaimed] for name, entry in libraries.functions.items()
             if entry.excluded or entry.declared or entry.disclaimed]
    plain = [sys.version, sys.path, libraries.folders, hints, *map(_attributes, tables)]
    return [libraries.files(), _Description().digests(plain), dict(os.environ)]


def describe_objects(numbers: list[int]) -> str:
    """For objects that a variable holds, whose printed form may not show all."""
    return "".join(_Description().digests(map(values.held, numbers)))
