"""The environment of this process."""
from __future__ import annotations

import os
import sys
from contextlib import contextmanager

import bb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Collection, Iterator


def preserved_envvars_exported() -> list[str]:
    """The variables that pass from the user's environment through the datastore to tasks."""
    return "BB_TASKHASH HOME LOGNAME PATH PWD SHELL USER LC_ALL BBSERVER".split()


def preserved_envvars() -> list[str]:
    """The variables that pass from the user's environment into the datastore."""
    return ["BBPATH", "BB_PRESERVE_ENV", "BB_ENV_PASSTHROUGH_ADDITIONS", *preserved_envvars_exported()]


def approved_variables() -> Collection[str]:
    """The names that the user lets into the build."""
    if "BB_PRESERVE_ENV" in os.environ:
        return os.environ.keys()
    replacement, additions = "BB_ENV_PASSTHROUGH", "BB_ENV_PASSTHROUGH_ADDITIONS"
    names = [*os.environ[replacement].split(), replacement] if replacement in os.environ else preserved_envvars()
    if additions in os.environ:
        names += os.environ[additions].split()
        names += [] if additions in names else [additions]
    return names


def filter_environment(good_vars: Collection[str]) -> dict[str, str]:
    """Unset all other variables, returning them, and pin the locale that builds run in."""
    dropped = {name: os.environ.pop(name) for name in list(os.environ) if name not in good_vars}
    os.environ["LC_ALL"] = "en_US.UTF-8"
    if dropped:
        bb.debug(1, "Kept out of the environment: " + ", ".join(dropped))
    return dropped


def clean_environment() -> dict[str, str]:
    """Unset the variables that are not approved, returning them."""
    return {} if "BB_PRESERVE_ENV" in os.environ else filter_environment(approved_variables())


def empty_environment() -> None:
    os.environ.clear()


def build_environment(d: Any) -> None:
    """Add the datastore's exported variables."""
    for name in list(d.keys()):
        if d.getVarFlag(name, "export", False):
            os.environ[name] = d.getVar(name) or ""


def export_proxies(d: Any) -> None:
    """Add the variables that download commands get."""
    import importlib
    os.environ.update(importlib.import_module("bb.fetch2").get_fetcher_environment(d))


@contextmanager
def environment(**envvars: str) -> Iterator[None]:
    """Set some variables for the length of a `with` block."""
    before = {name: os.environ.get(name) for name in envvars}
    try:
        os.environ.update(envvars)
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def check_system_locale() -> None:
    """Exit unless the locale that builds run in is installed and file names are UTF-8."""
    import locale
    current = locale.setlocale(locale.LC_CTYPE)
    try:
        locale.setlocale(locale.LC_CTYPE, "en_US.UTF-8")
    except locale.Error:
        sys.exit("Builds run in the locale en_US.UTF-8, which is not installed on this host.")
    locale.setlocale(locale.LC_CTYPE, current)
    if sys.getfilesystemencoding() != "utf-8":
        sys.exit("Python did not start in a UTF-8 locale. Set LANG=en_US.UTF-8 and try again.")
