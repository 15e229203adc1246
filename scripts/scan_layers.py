#!/usr/bin/env python3
"""Lists the names that layers take from BitBake's lib or from a datastore, and says which of them Convect lacks.

It reads text and runs none of the layers' code, so it misses a name that is put together at run time. It exits with 1
if a name is lacking.
"""
from __future__ import annotations

import argparse
import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Iterable, Iterator

PACKAGES = "bb bblayers bs4 codegen hashserv layerindexlib ply progressbar prserv pyinotify simplediff toaster".split()
# Stands for any datastore.
DATASTORE = "d"
_OUR_LIB = Path(__file__).resolve().parent.parent / "lib"
_SUFFIXES = (".bb", ".bbappend", ".bbclass", ".conf", ".inc", ".py")
_CHAIN = re.compile(r"(?<![\w./$@{}*-])[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)+|(?<=\$\{@)[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)+")
_IMPORT = re.compile(r"(?:^|[:;])[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*\)|(?:\\\n|[^\n;])+)", re.M)
_IMPORTED = re.compile(r"([\w.]+)(?:\s+as\s+(\w+))?")
_COMMENT = re.compile(r"(?:^|(?<=\s))#.*", re.M)
# What layers usually call a datastore, up to the dot before its attribute.
_HOLDER = re.compile(r"(?:\w+\.)*?(?:[er]?d|localdata|config_data|(?:e|event)\.data)\.")


def _is_metadata_or_python(path: Path) -> bool:
    if path.suffix:
        return path.suffix in _SUFFIXES
    with path.open("rb") as file:
        return re.match(rb"#!.*python", file.readline(200)) is not None


def files_in(top: Path) -> Iterator[Path]:
    """Some layers carry a copy of BitBake, which is passed over."""
    for folder, below, names in os.walk(top):
        below[:] = sorted(name for name in below if name != ".git" and not Path(folder, name, "lib/bb").is_dir())
        paths = (Path(folder, name) for name in sorted(names))
        yield from (path for path in paths if path.is_file() and _is_metadata_or_python(path))


def names_in(text: str) -> Iterator[tuple[str, int]]:
    """Each use of a name, with its line."""
    text = _COMMENT.sub("", text)
    aliases = {"bb": "bb"}
    found = []
    for statement in _IMPORT.finditer(text):
        source = statement[1]
        for name, alias in _IMPORTED.findall(statement[2]):
            full = f"{source}.{name}" if source else name
            package = full.partition(".")[0]
            if package in PACKAGES:
                found.append((full, statement.start(2)))
                aliases.update({alias or name: full} if source or alias else {package: package})
    for chain in _CHAIN.finditer(text):
        first, _, rest = chain[0].partition(".")
        if first in aliases:
            found.append((f"{aliases[first]}.{rest}", chain.start()))
        elif holder := _HOLDER.match(chain[0]):
            found.append((f"{DATASTORE}.{chain[0][holder.end():]}", chain.start()))
    return ((name, text.count("\n", 0, offset) + 1) for name, offset in found)


def scan(folders: Iterable[Path]) -> dict[str, list[str]]:
    """The places at which each name is used."""
    places = defaultdict(list)
    for folder in folders:
        for path in files_in(folder):
            for name, line in dict.fromkeys(names_in(path.read_text("utf-8-sig", "replace"))):
                places[name].append(f"{path}:{line}")
    return places


def _exists(name: str) -> bool:
    """In the lib that is first on this process's path."""
    first, *rest = name.split(".")
    try:
        value: Any = import_module("bb.data").init() if first == DATASTORE else import_module(first)
        for part in rest:
            if isinstance(getattr(type(value), part, None), property) and part == rest[-1]:
                break
            is_submodule = isinstance(value, ModuleType) and not hasattr(value, part)
            value = import_module(f"{value.__name__}.{part}") if is_submodule else getattr(value, part)
            # Beyond this, it is up to the value what it has.
            if value is None:
                break
    except (AttributeError, ImportError):
        return False
    return True


def existing(names: Iterable[str], lib: Path) -> set[str]:
    """Each lib is asked in a process of its own, since they all have a package named bb."""
    command = [sys.executable, "-B", "-W", "ignore", __file__, "--probe", str(lib)]
    return set(json.loads(subprocess.check_output(command, input=json.dumps(sorted(names)), text=True)))


def _probe(lib: str) -> None:
    sys.path[0] = lib
    # Like a recipe, start with a signature generator chosen.
    import_module("bb.parse").init_parser(import_module("bb.data").init())
    json.dump([name for name in json.load(sys.stdin) if _exists(name)], sys.stdout)


def _folder(text: str) -> Path:
    if not os.path.isdir(text):
        raise argparse.ArgumentTypeError(f"{text} is not a folder")
    return Path(text)


def _checkout(text: str) -> Path:
    return _folder(os.path.join(text, "lib", "bb")).parent


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", metavar="FOLDER", nargs="+", type=_folder, help="a layer, or a folder of layers")
    parser.add_argument("--bitbake", metavar="DIR", action="append", default=[], type=_checkout,
                        help="count only names that this checkout of BitBake has, which drops typing errors and other "
                             "objects named d; may be repeated")
    parser.add_argument("--all", action="store_true", help="also list the names that Convect has")
    options = parser.parse_args()
    places = scan(options.folders)
    names = set(places)
    if options.bitbake:
        names = {name for lib in options.bitbake for name in existing(names, lib)}
    lacking = names - existing(names, _OUR_LIB)
    for name in sorted(names if options.all else lacking):
        first, *others = places[name]
        print("lacks" if name in lacking else "has  ", name, first + (f" and {len(others)} more" if others else ""))
    print(f"{len(names)} names, {len(lacking)} lacking")
    return int(bool(lacking))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--probe"]:
        _probe(sys.argv[2])
    else:
        sys.exit(main())
