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
from functools import partial
from importlib.machinery import SourceFileLoader
from types import BuiltinFunctionType, ModuleType
from typing import Any, Callable

import bb
from convect import code, engine, guests, kept_state, libraries

_OURS = os.path.dirname(os.path.dirname(os.path.abspath(__file__))) + os.sep
_UNCHANGING = (os.path.dirname(os.__file__) + os.sep, _OURS, "/dev/null")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_OUTSIDE_EVENTS = frozenset("""subprocess.Popen os.system os.exec os.fork os.posix_spawn os.mkdir os.remove os.rename
    os.rmdir os.symlink os.link os.truncate os.putenv os.unsetenv os.chdir socket.connect socket.getaddrinfo
    ctypes.dlopen sqlite3.connect""".split())
_WATCHED_EVENTS = _OUTSIDE_EVENTS | {"open", "os.listdir", "os.scandir"}
_EARLY_BINDERS = ("posix", "pathlib", "glob")
# Above zero inside a function whose result has been recorded as a whole.
_covered = 0
# Modules of layers that were first imported while parsing. Any later recipe may use them without a trace.
_late_modules: list[str] = []
# What those modules read while they were imported, and how many such imports are under way.
_late_reads: dict[tuple[str, str], None] = {}
_importing = 0
# By the id of the function that each stands in for.
_wrappers: dict[int, Any] = {}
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
    elif event == "os.scandir" and libraries.is_of_a_layer(sys._getframe(1).f_globals.get("__file__") or ""):
        # An entry's stat() cannot be watched. glob, os.walk and pathlib ask only for its kind.
        _untracked(event)
    elif isinstance(args[0], int):
        pass
    elif event == "open" and args[1] is None and not os.path.isabs(args[0]):
        # The event of os.open leaves out its dir_fd.
        _untracked("os.open")
    else:
        _report_content(args[0] or ".")


def _report_content(path: Any) -> None:
    path = os.fsdecode(path)
    # Below a link, .. is not what its spelling suggests.
    path = os.path.join(os.getcwd(), path) if ".." in path else os.path.abspath(path)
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
            report(*args, *options.values())
            return original(*args, **options)
        finally:
            _covered -= 1
    # Like a built-in function, a partial one does not become a method in a class, as os.stat must not in pathlib's.
    wrapper: Any = partial(watched) if isinstance(original, BuiltinFunctionType) else watched
    setattr(owner, name, wrapper)
    _wrappers[id(original)] = wrapper
    for supported in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks, os.supports_effective_ids):
        if original in supported:
            supported.add(wrapper)


def _rebind(owner: Any, module: str) -> None:
    """After `from os import stat`, and in some classes of the standard library, the originals would still be called."""
    for name, value in list(vars(owner).items()):
        if wrapper := _wrappers.get(id(value.__func__ if type(value) is staticmethod else value)):
            setattr(owner, name, staticmethod(wrapper) if type(value) is staticmethod else wrapper)
        elif type(value) is type and value.__module__ == module and isinstance(owner, ModuleType):
            _rebind(value, module)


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


def _watch_generator() -> None:
    """It holds what it took from the configuration when it was made."""
    def generator(module: ModuleType) -> Any:
        _untracked("bb.parse.siggen")
        return vars(module)["siggen"]

    def replace(module: ModuleType, other: Any) -> None:
        vars(module)["siggen"] = other
    bb.parse.__class__ = type("Watched", (type(bb.parse),), {"siggen": property(generator, replace)})


def _watch_imports() -> None:
    get_data = SourceFileLoader.get_data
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
        kept_state.watch([vars(module)])

    def get_watched_data(loader: SourceFileLoader, path: str) -> bytes:
        """pkgutil.get_data reads a package's other files with this."""
        if not os.fsdecode(path).endswith((".py", ".pyc")):
            _report_content(path)
        return get_data(loader, path)
    setattr(SourceFileLoader, "exec_module", exec_module)
    setattr(SourceFileLoader, "get_data", get_watched_data)
    sys.meta_path.insert(0, _ImportWatcher)


def start() -> None:
    code.is_watched = True
    _watch_imports()
    _watch_generator()
    real_path = os.path.realpath
    _remember_real_paths()
    for name in ("exists", "isfile", "isdir"):
        _wrap(os.path, name, _reporter("readsKind"))
    for name in ("realpath", "islink"):
        _wrap(os.path, name, _reporter("readsLinks"))
    _wrappers[id(real_path)] = os.path.realpath
    _wrap(os.path, "lexists", _reporter("readsLinks", "readsKind"))
    _wrap(type(os.environ), "__getitem__", lambda _, name: _report("readsEnvironment", os.fsdecode(name)))
    for name in ("__iter__", "__len__"):
        _wrap(type(os.environ), name, lambda _: _report("readsEnvironment", ""))
    for name in ("stat", "lstat", "fstat", "readlink", "statvfs"):
        _wrap(os, name, lambda *_, name=name: _untracked(f"os.{name}"))
    _wrap(os, "access", _report_access)
    _watch_clock()
    layers = libraries.modules()
    for module in (*layers, *filter(None, map(sys.modules.get, _EARLY_BINDERS))):
        _rebind(module, module.__name__)
    kept_state.watch([code.context, guests.values, *map(vars, layers)])
    sys.addaudithook(_audit)


def finish_recipe() -> list[Any]:
    """Whether any recipe so far has left state behind, whether this one replaced a function, and the late modules."""
    for read in _late_reads:
        engine.send(*read)
    keeps_state, replaced_function = kept_state.check()
    return [keeps_state, guests.take_change() or replaced_function, _late_modules]
