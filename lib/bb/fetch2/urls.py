"""Taking URLs apart and putting them together. Scripts use this with no engine running."""
from __future__ import annotations

import re

import bb
from bb.fetch2.errors import MalformedUrl, MissingParameterError
from convect import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence


def _unquoted(path: str) -> str:
    if "%" not in path:
        return path
    return re.sub(r"(?:%[0-9a-fA-F]{2})+", lambda run: bytes.fromhex(run[0].replace("%", "")).decode(errors="replace"),
                  path)


def _quoted(path: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.~/-]+", lambda run: "%" + run[0].encode().hex("%").upper(), path)


def _pairs(text: str, separator: str) -> dict[str, Any]:
    entries = (entry.partition("=") for entry in text.split(separator) if entry)
    return {name: value if equals else None for name, equals, value in entries}


def _host_and_port(text: str) -> tuple[str, int | None]:
    if text.startswith("["):
        host, _, rest = text[1:].partition("]")
        port = rest.partition(":")[2]
    else:
        host, _, port = text.partition(":")
    if port and not (port.isascii() and port.isdigit() and int(port) <= 65535):
        # It is not quoted, since it may be the start of a password that holds a slash.
        raise ValueError("what follows the colon after the host is not a port number")
    return host.lower(), int(port) if port else None


class URI:
    """A URL whose parts can be read and assigned. `params` are the `;name=value` that follow it."""

    def __init__(self, uri: str | None = None) -> None:
        plain, _, parameters = (uri or "").partition(";")
        parts = re.match(r"(?:([A-Za-z][A-Za-z0-9+.-]*):)?(?://([^/?#]*))?([^?#]*)\??([^#]*)", plain)
        assert parts
        scheme, authority, path, query = parts.groups("")
        self.scheme = scheme.lower()
        if self.scheme == "file":
            # A file has no host, so file://fix.patch is a relative path.
            authority, path = "", authority + path
        login, _, place = authority.rpartition("@")
        user, _, password = login.partition(":")
        self.userinfo = f"{user}:{password}" if password else user
        self.hostname, self.port = _host_and_port(place)
        self.path = _unquoted(path)
        self.query = _pairs(query, "&")
        self.params = _pairs(parameters, ";")

    def __str__(self) -> str:
        start = f"{self.scheme}:" if self.relative else f"{self.scheme}://"
        login = f"{self.userinfo}@" if self.userinfo else ""
        query = "&".join(f"{name}={value}" if value else name for name, value in self.query.items())
        params = "".join(f";{name}" if value is None else f";{name}={value}" for name, value in self.params.items())
        return start + login + self.hostport + self.path_quoted + ("?" + query if query else "") + params

    @property
    def hostport(self) -> str:
        return f"{self.hostname}:{self.port}" if self.port else self.hostname

    @property
    def path(self) -> str:
        return self._path

    @path.setter
    def path(self, path: str) -> None:
        self._path = path
        self.relative = bool(path) and not path.startswith("/")

    @property
    def path_quoted(self) -> str:
        return _quoted(self._path)

    @path_quoted.setter
    def path_quoted(self, path: str) -> None:
        self.path = _unquoted(path)

    @property
    def username(self) -> str:
        return self.userinfo.partition(":")[0]

    @username.setter
    def username(self, name: str) -> None:
        self.userinfo = f"{name}:{self.password}" if self.password else name

    @property
    def password(self) -> str:
        return self.userinfo.partition(":")[2]

    @password.setter
    def password(self, password: str) -> None:
        self.userinfo = f"{self.username}:{password}"


def decodeurl(url: str) -> tuple[str, str, str, str, str, dict[str, Any]]:
    """Scheme, host with port, path, user, password and parameters."""
    if not release.has("strictUrls"):
        return decodemirrorurl(url)
    uri = URI(url)
    return uri.scheme, uri.hostport, uri.path or "/", uri.username, uri.password, uri.params


def decodemirrorurl(url: str) -> tuple[str, str, str, str, str, dict[str, Any]]:
    """Like decodeurl, but by punctuation alone, so that each part may be a regular expression."""
    plain, _, rest = url.partition(";")
    scheme, _, location = plain.partition("://")
    if not location or ":" in scheme:
        raise MalformedUrl(url)
    parameters = _pairs(rest, ";")
    for name, value in parameters.items():
        if value is None:
            raise MalformedUrl(url, f'{url} is not a valid URL: the parameter {name} has no "="')
    if scheme.lower() == "file":
        return scheme, "", _unquoted(location), "", "", parameters
    authority, _, path = location.partition("/")
    login, _, host = authority.rpartition("@")
    user, _, password = login.partition(":")
    return scheme, host, _unquoted("/" + path), user, password, parameters


def encodeurl(decoded: Sequence[Any]) -> str:
    scheme, host, path, user, password, parameters = decoded
    if not scheme:
        raise MissingParameterError("type", str(decoded))
    uri = URI()
    uri.scheme, uri.path, uri.params = scheme, re.sub("//+", "/", path or ""), parameters or {}
    if scheme != "file":
        uri.hostname = host or ""
        uri.userinfo = f"{user}:{password}" if user and password else user or ""
    if scheme == "file" or not release.has("strictUrls"):
        uri.relative = False
    return str(uri)


def mirror_from_string(data: str | None) -> list[tuple[str, str]]:
    entries = (data or "").replace("\\n", " ").split()
    if len(entries) % 2:
        bb.warn(f"Mirrors come in pairs of a pattern and a replacement, but {entries[-1]} is left over")
    return list(zip(entries[::2], entries[1::2]))
