"""Finding and reading configuration files."""
from __future__ import annotations

import os
from typing import Any

import bb


def _find(name: str, bbpath: str | None) -> str | None:
    folders = bbpath.split(":") if bbpath else []
    folder = os.getcwd()
    while folder != "/":
        folders.append(folder)
        folder = os.path.dirname(folder)
    paths = (os.path.join(each, "conf", name) for each in folders)
    return next((path for path in paths if os.path.exists(path)), None)


def findConfigFile(configfile: str, data: Any) -> str | None:
    """Looks for conf/NAME along BBPATH, then in the working directory and the folders above it."""
    return _find(configfile, data.getVar("BBPATH"))


def findTopdir() -> str:
    layers = _find("bblayers.conf", os.environ.get("BBPATH"))
    return os.path.dirname(os.path.dirname(layers)) if layers else os.getcwd()


def parse_config_file(fn: str, data: Any, include: bool = True) -> Any:
    return bb.parse.handle(fn, data, include, baseconfig=True)
