"""Watches what the layers' Python takes from outside the datastore while recipes are parsed.

Files that it looks at become inputs of the cached result. Anything that cannot be checked later (a process, the clock,
state kept between recipes) marks the recipe as untracked, and it is then parsed again after any change of the
configuration, as in BitBake.
"""
from __future__ import annotations

import gc
import os
import sys
import time
from importlib.machinery import SourceFileLoader
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, Callable

from convect import code, engine, guests, libraries

_OURS = os.path.dirname(os.path.dirname(os.path.abspath(__file__))) + os.sep
_UNCHANGING = (os.path.dirname(os.__file__) + os.sep, _OURS, "/dev/null")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_OUTSIDE_EVENTS = frozenset("""subprocess.Popen os.system os.exec os.fork os.posix_spawn os.mkdir os.remove os.rename
    os.rmdir os.symlink os.link os.truncate os.putenv os.unsetenv os.chdir socket.connect socket.getaddrinfo
    ctypes.dlopen sqlite3.connect""".split())
_WATCHED_EVENTS = _OUTSIDE_EVENTS | {"open", "os.listdir", "os.scandir"}
_CONTAINERS = (dict, list, set)
# Py_TPFLAGS_HEAPTYPE
_MADE_AT_RUN_TIME = 1 << 9
# Above zero inside a function whose result has been recorded as a whole.
_covered = 0
# Modules of layers that were first imported while parsing. Any later recipe may use them without a trace.
_late_modules: list[str] = []
# What those modules read while they were imported, and how many such imports are under way.
_late_reads: dict[tuple[str, str], None] = {}
_importing = 0
# Two lists compare in C, many times sooner than their pairs.
_namespaces: list[Any] = []
_namespaces_before: list[dict[str, Any]] = []
_containers: list[Any] = []
_containers_before: list[Any] = []
# Most are the attributes of functions, which have none.
_empty: list[Any] = []
_cells: list[tuple[Any, Any]] = []
_memos: list[tuple[Any, int]] = []
_keeps_state = False
# For each path, where it leads and whether anything is there.
_real_paths: dict[str, tuple[str, bool]] = {}


def _is_incidental(depth: int) -> bool:
    """Importing, logging and tracebacks touch files and the clock, but no result depends on that."""
    caller = sys._getframe(depth).f_globals.get("__name__", "")
    return bool(_covered) or caller.startswith(("importlib", "logging", "linecache", "_frozen"))


def _report(operation: str, subject: str) -> None:
    if operation == "untracked":
        engine.send(operation, subject)
    else:
        engine.pending.append((operation, subject))
    if _importing:
        _late_reads[operation, subject] = None


def _untracked(why: str) -> None:
    _real_paths.clear()
    _report("untracked", why)


def _audit(event: str, args: tuple[Any, ...]) -> None:
    if event not in _WATCHED_EVENTS or _is_incidental(2):
        return
    if event in _OUTSIDE_EVENTS or event == "open" and args[2] & _WRITING and args[0] != os.devnull:
        _untracked(event)
    elif not isinstance(args[0], int):
        path = os.path.abspath(os.fsdecode(args[0] or "."))
        if not path.startswith(_UNCHANGING):
            _report("readsContent", path)


def _wrap(owner: Any, name: str, report: Callable[..., None]) -> None:
    original = getattr(owner, name)

    def watched(*args: Any, **options: Any) -> Any:
        global _covered
        if _is_incidental(2):
            return original(*args, **options)
        _covered += 1
        try:
            report(*args)
            return original(*args, **options)
        finally:
            _covered -= 1
    setattr(owner, name, watched)
    for supported in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids):
        if original in supported:
            supported.add(watched)


def _reporter(*operations: str) -> Callable[..., None]:
    def report(path: Any = None, *_: Any) -> None:
        if isinstance(path, (str, bytes, os.PathLike)) and path:
            if type(path) is not str or path[0] != "/":
                path = os.path.join(os.getcwd(), os.fsdecode(path))
            for operation in operations:
                _report(operation, path)
    return report


def _report_access(path: Any = None, mode: Any = None, *_: Any) -> None:
    if mode == os.F_OK:
        _reporter("readsKind")(path)
    else:
        _untracked("os.access")


def _remember_real_paths() -> None:
    """Classes resolve much the same paths for each recipe, mostly below folders that do not exist yet."""
    original = os.path.realpath

    def resolve(path: str) -> tuple[str, bool]:
        known = _real_paths.get(path)
        if known is None:
            folder, _, name = path.rpartition("/")
            real, exists = resolve(folder) if folder else ("", True)
            real = f"{real}/{name}"
            exists = exists and os.path.lexists(real)
            known = _real_paths[path] = original(path).rstrip("/") if exists and os.path.islink(real) else real, exists
        return known

    def realpath(path: Any, **options: Any) -> Any:
        is_plain = type(path) is str and path[:1] == "/" and "//" not in path and "/." not in path and len(path) < 800
        if options or not is_plain or path == "/":
            return original(path, **options)
        if len(_real_paths) > 20000:
            _real_paths.clear()
        return resolve(path.rstrip("/"))[0] or "/"
    setattr(os.path, "realpath", realpath)


class _ImportWatcher:
    """Finds no module, but notes where one was looked for: a failed import may succeed another day."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> None:
        for folder in sys.path if path is None else path:
            stem = os.path.abspath(os.path.join(folder, name.rpartition(".")[2]))
            if libraries.is_of_a_layer(stem):
                _report("readsKind", stem)
                _report("readsKind", stem + ".py")


def _watch_clock() -> None:
    import datetime
    for name, needed in (("time", 1), ("time_ns", 1), ("gmtime", 1), ("localtime", 1), ("ctime", 1), ("strftime", 2)):
        _wrap(time, name, lambda *args, needed=needed: _untracked("the clock") if len(args) < needed else None)
    # A built-in class refuses new attributes, but its dictionary does not.
    members = gc.get_referents(vars(datetime.datetime))[0]
    for name in ("now", "utcnow"):
        def now(kind: Any, *args: Any, _original: Any = members[name], **options: Any) -> Any:
            _untracked("the clock")
            return _original(kind, *args, **options)
        members[name] = classmethod(now)
    sys._clear_type_cache()


def _snapshot(value: Any) -> Any:
    """The containers inside it have snapshots of their own."""
    return dict(value) if isinstance(value, dict) else set(value) if isinstance(value, set) else list(value)


def _holders(namespaces: list[dict[str, Any]]) -> tuple[list[Any], list[Any]]:
    """All through which the code of these namespaces could remember something: tables of attributes, and the rest."""
    owners = {namespace.get("__name__") for namespace in namespaces} | {each.__name__ for each in _layer_modules()}
    tables: list[Any] = []
    found = [value for namespace in namespaces for name, value in namespace.items() if not name.startswith("__")]
    others: dict[int, Any] = {}
    for value in found:
        if isinstance(value, (str, int, ModuleType)) or id(value) in others:
            continue
        others[id(value)] = value
        if isinstance(value, (dict, list, tuple)):
            found += value.values() if isinstance(value, dict) else value
        elif type(value) is CellType:
            found.append(_content_of(value))
        elif isinstance(value, SimpleNamespace) or _module_of(value) in owners and hasattr(value, "__dict__"):
            tables.append(vars(value))
            found += [*vars(value).values(), type(value)]
            if isinstance(value, FunctionType):
                found += [value.__defaults__, *(value.__kwdefaults__ or {}).values(), value.__closure__]
    return tables, list(others.values())


def _module_of(value: Any) -> Any:
    """Code in the metadata has no module. Its functions say None for that, and its classes "builtins"."""
    if isinstance(value, FunctionType):
        return value.__module__
    kind = value if isinstance(value, type) else type(value)
    return None if kind.__module__ == "builtins" and kind.__flags__ & _MADE_AT_RUN_TIME else kind.__module__


def _content_of(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _watch_state(namespaces: list[dict[str, Any]]) -> None:
    tables, others = _holders(namespaces)
    for table in namespaces + tables:
        if not table:
            _empty.append(table)
        elif table is not code.context:
            _namespaces.append(table)
            _namespaces_before.append(dict(table))
    for value in others:
        if isinstance(value, _CONTAINERS):
            _containers.append(value)
            _containers_before.append(_snapshot(value))
        elif type(value) is CellType:
            _cells.append((value, _content_of(value)))
        elif type(value).__name__ == "_lru_cache_wrapper":
            _memos.append((value, value.cache_info().currsize))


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


def _layer_modules() -> list[ModuleType]:
    files = ((module, getattr(module, "__file__", None)) for module in list(sys.modules.values()))
    return [module for module, file in files if file and libraries.is_of_a_layer(file)]


def describe_libraries() -> list[Any]:
    """The files of the modules that the configuration loaded, the plain data that it left in them, and os.environ."""
    def plain(value: Any, depth: int = 0) -> Any:
        if isinstance(value, (dict, list, tuple, set, frozenset)) and depth < 4:
            items = [repr(plain(item, depth + 1)) for item in (value.items() if isinstance(value, dict) else value)]
            return sorted(items) if isinstance(value, (set, frozenset, dict)) else items
        return value if isinstance(value, (str, bytes, int, float)) else type(value).__name__

    modules = sorted(_layer_modules(), key=lambda module: module.__name__)
    lodged = dict(sorted({**guests.values, **guests.inside_bb()}.items()))
    namespaces = [code.context, lodged, *map(vars, modules)]
    tables, others = _holders(namespaces)
    data = [[name, plain(value)] for namespace in namespaces + tables for name, value in sorted(namespace.items())
            if not name.startswith("__") and not callable(value) and not isinstance(value, ModuleType)]
    data += [[name, getattr(value, "__qualname__", "")] for name, value in lodged.items()]
    data += [plain(_content_of(value)) for value in others if type(value) is CellType]
    data += [plain(gc.get_referents(value)) for value in others if type(value).__name__ == "_lru_cache_wrapper"]
    excluded = [[name, sorted(entry.excluded)] for name, entry in libraries.functions.items() if entry.excluded]
    files = [module.__file__ for module in modules]
    return [files, repr([sys.version, sys.path, libraries.folders, data, excluded]), dict(os.environ)]


def start() -> None:
    code.is_watched = True
    _watch_state([code.context, guests.values, *map(vars, _layer_modules())])
    execute = SourceFileLoader.exec_module

    def exec_module(loader: SourceFileLoader, module: ModuleType) -> None:
        global _importing
        if not libraries.is_of_a_layer(loader.path):
            return execute(loader, module)
        _late_modules.append(loader.path)
        _importing += 1
        try:
            execute(loader, module)
        finally:
            _importing -= 1
        _watch_state([vars(module)])
    setattr(SourceFileLoader, "exec_module", exec_module)
    sys.meta_path.insert(0, _ImportWatcher)

    _remember_real_paths()
    for name in ("exists", "isfile", "isdir"):
        _wrap(os.path, name, _reporter("readsKind"))
    for name in ("realpath", "islink"):
        _wrap(os.path, name, _reporter("readsLinks"))
    _wrap(os.path, "lexists", _reporter("readsLinks", "readsKind"))
    _wrap(type(os.environ), "__getitem__", lambda _, name: _report("readsEnvironment", str(name)))
    _wrap(type(os.environ), "__iter__", lambda _: _report("readsEnvironment", ""))
    for name in ("stat", "lstat", "readlink", "statvfs"):
        _wrap(os, name, lambda *_, name=name: _untracked(f"os.{name}"))
    _wrap(os, "access", _report_access)
    _watch_clock()
    sys.addaudithook(_audit)


def finish_recipe() -> list[Any]:
    """Whether any recipe so far has left state behind, whether this one replaced a function, and the late modules."""
    global _keeps_state
    for read in _late_reads:
        engine.send(*read)
    replaced = _replaced_values()
    _keeps_state = (_keeps_state or bool(replaced) or any(_empty) or _containers != _containers_before
                    or any(_content_of(cell) is not before for cell, before in _cells)
                    or any(memo.cache_info().currsize != size for memo, size in _memos))
    return [_keeps_state, guests.take_change() or any(map(callable, replaced)), _late_modules]
