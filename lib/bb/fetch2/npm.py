"""What OE-Core's npm class and recipetool use to work with npm packages."""
from __future__ import annotations

import base64
import os
import re
import shlex
import tempfile

from bb.fetch2.commands import runfetchcmd
from bb.fetch2.schemes import Npm  # noqa: F401
from convect import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Iterable


def npm_package(package: str) -> str:
    """A package's name as part of a file's name."""
    if not release.has("plainNpmFileNames"):
        return package[1:].replace("/", "-") if package.startswith("@") else package
    dropped = "[^-a-z0-9@]" if release.has("scopedNpmFileNames") else "[^-a-z0-9]"
    return re.sub(dropped, "", package.replace("/", "-").lower()).strip("-")


def npm_filename(package: str, version: str) -> str:
    return f"{npm_package(package)}-{version}.tgz"


def npm_localfile(package: str, version: str | None = None) -> str:
    return os.path.join("npm2", package if version is None else npm_filename(package, version))


def npm_integrity(integrity: str) -> tuple[str, str]:
    """The URL parameter and its value that check the same as an integrity value does."""
    algorithm, _, digest = integrity.partition("-")
    return algorithm + "sum", base64.b64decode(digest).hex()


def npm_unpack(tarball: str, destdir: str, d: Any) -> None:
    os.makedirs(destdir, exist_ok=True)
    options = "--strip-components=1 --no-same-owner --delay-directory-restore"
    runfetchcmd(f"tar -xzf - {options} <{shlex.quote(os.path.abspath(tarball))} && chmod -R +X .", d, workdir=destdir)


class NpmEnvironment:
    """Runs npm with the given settings and none of the user's, unless BB_USE_HOME_NPMRC asks for them."""

    def __init__(self, d: Any, configs: Iterable[tuple[str, str]] = (), npmrc: str | None = None) -> None:
        self.d = d
        self.global_config_name = npmrc or os.devnull
        self.settings = ""
        users = os.path.expanduser("~/.npmrc")
        if d.getVar("BB_USE_HOME_NPMRC") == "1" and os.path.exists(users):
            with open(users) as file:
                self.settings = file.read() + "\n"
        self.settings += "".join(f"{name}={value}\n" for name, value in configs)

    def run(self, cmd: str, args: Iterable[tuple[str, str]] | None = None,
            configs: Iterable[tuple[str, str]] | None = None, workdir: str | None = None) -> str:
        options = "".join(f" --{name}={shlex.quote(value)}" for name, value in (*(configs or ()), *(args or ())))
        with tempfile.TemporaryDirectory() as home:
            with open(f"{home}/npmrc", "w") as file:
                file.write(self.settings)
            variables = {"HOME": home, "NPM_CONFIG_USERCONFIG": file.name,
                         "NPM_CONFIG_GLOBALCONFIG": self.global_config_name}
            exports = " ".join(f"{name}={shlex.quote(value)}" for name, value in variables.items())
            return runfetchcmd(f"export {exports}; {cmd}{options}", self.d, workdir=workdir or home)
