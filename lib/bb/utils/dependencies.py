"""Dependency lists such as "zlib (>= 1.2) bash"."""
from __future__ import annotations

from collections import OrderedDict

import bb

from .versions import VersionStringException

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Mapping


def explode_deps(s: str) -> list[str]:
    """The names in order, repeats included, without their versions."""
    words = iter(s.split())
    names = []
    for word in words:
        if not word.startswith("("):
            names.append(word)
            continue
        while not word.endswith(")"):
            word = next(words, ")")
    return names


def _operator(word: str) -> str:
    if word[:2] in ("==", "!=", "<<", "<=", "=<", ">>", ">=", "=>"):
        return word[:2]
    if word[0] in "<=>":
        return word[0]
    raise VersionStringException(f'The version constraint "({word}" must begin with an operator such as >= or =')


def explode_dep_versions2(s: str, *, sort: bool = True) -> OrderedDict[Any, Any]:
    """Each name with the list of its constraints, such as ">= 1.2"."""
    found: dict[Any, list[str]] = {}
    name = None
    operator = version = ""
    expected = "name"
    for word in s.replace(",", "").split():
        if word.startswith("("):
            word, expected = word[1:], "operator"
        if word and expected == "operator":
            operator = _operator(word)
            word, expected = word[len(operator):], "version"
        if expected == "name":
            name, version = word, ""
            found.setdefault(name, [])
            continue
        if word.endswith(")"):
            word, expected = word[:-1], "name"
        if word:
            # Inherited: the words of a name's versions pile up, so "a (> 1) (< 2)" gives "> 1" and "< 1 2".
            version += " " + word if version and expected == "name" else word
            found.setdefault(name, []).append(f"{operator} {version}")
    return OrderedDict(sorted(found.items()) if sort else found)


def explode_dep_versions(s: str) -> OrderedDict[Any, Any]:
    """Each name with its first constraint, or None."""
    found = explode_dep_versions2(s)
    for name, constraints in found.items():
        if len(constraints) > 1:
            bb.warn(f"{name} has several versions in '{s}', of which explode_dep_versions() keeps only the first. "
                    "Call explode_dep_versions2() to get them all.")
    return OrderedDict((name, constraints[0] if constraints else None) for name, constraints in found.items())


def join_deps(deps: Mapping[str, Any], commasep: bool = True) -> str:
    """The reverse of explode_dep_versions and explode_dep_versions2."""
    entries = []
    for name in deps:
        wanted = deps[name]
        if wanted:
            entries += [f"{name} ({each})" for each in (wanted if isinstance(wanted, list) else [wanted])]
        else:
            entries.append(name)
    return (", " if commasep else " ").join(entries)
