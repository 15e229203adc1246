"""Functions over a whole datastore."""
from __future__ import annotations

import sys

from bb import data_smart
from convect import engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Iterator


def init() -> data_smart.DataSmart:
    return data_smart.DataSmart()


def init_db(parent: Any = None) -> data_smart.DataSmart:
    return init() if parent is None else parent.createCopy()


def createCopy(source: Any) -> Any:
    return source.createCopy()


def initVar(var: str, d: Any) -> None:
    d.initVar(var)


def keys(d: Any) -> Any:
    return d.keys()


def expand(s: Any, d: Any, varname: str | None = None) -> Any:
    return d.expand(s, varname)


def expandKeys(alterdata: Any, readdata: Any = None) -> None:
    engine.call("expandKeys", alterdata.handle, (readdata or alterdata).handle)


def inherits_class(klass: str, d: Any) -> bool:
    return engine.ask(d.handle, ("inherits", klass))


def exported_keys(d: Any) -> Iterator[str]:
    return iter(engine.call("exportedNames", d.handle))


def exported_vars(d: Any) -> Iterator[tuple[str, str]]:
    return iter(engine.call("exportedValues", d.handle).items())


def emit_var(var: str, o: Any = None, d: Any = None, all: bool = False) -> bool:
    """Write a variable as shell code. True for a function."""
    text = engine.call("showVariable", d.handle, var, bool(all))
    (o or sys.stdout).write(text)
    return text.endswith("}\n\n")


def emit_env(o: Any = None, d: Any = None, all: bool = False) -> None:
    (o or sys.stdout).write(engine.call("showEnvironment", d.handle, bool(all)))


def emit_func(func: str, o: Any = None, d: Any = None) -> None:
    """Write a shell function with the exported variables and the functions that it calls."""
    (o or sys.stdout).write(engine.call("showShellFunction", d.handle, func))


def emit_func_python(func: str, o: Any = None, d: Any = None) -> None:
    (o or sys.stdout).write(engine.call("showPythonFunction", d.handle, func))
