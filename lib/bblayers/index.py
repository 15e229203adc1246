"""The layers that a layer index lists, read from its REST API, and the order in which some of them are needed."""
from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, Iterable
from urllib.parse import quote, unquote, urljoin, urlsplit

_PATIENCE_SECONDS = 120


class IndexFailure(Exception):
    """The index cannot be read, or lacks a layer."""


@dataclass(eq=False)
class Layer:
    name: str
    # Its name in BBFILE_COLLECTIONS.
    collection: str | None
    # Where it is listed, as INDEX:BRANCH.
    origin: str
    repository: str
    branch: str
    subfolder: str
    is_local: bool = False
    # Names, each with whether it is required or only recommended.
    needs: list[tuple[str, bool]] = field(default_factory=list)


class _Api:
    def __init__(self, address: str) -> None:
        given = urlsplit(address)
        self.root = given._replace(netloc=given.netloc.rpartition("@")[2]).geturl().rstrip("/") + "/api/"
        self._login = given.username and f"{unquote(given.username)}:{unquote(given.password or '')}"
        self._links = self._get(self.root)

    def table(self, name: str, key: str | None = None, value: str = "") -> list[dict[str, Any]]:
        return self._get(urljoin(self.root, self._links[name]) + (f"?filter={key}:{quote(value)}" if key else ""))

    def _get(self, url: str) -> Any:
        from base64 import b64encode
        from http.client import HTTPException
        from urllib.request import Request, urlopen
        if urlsplit(url).scheme not in ("http", "https"):
            raise IndexFailure(f"{url} is not an HTTP address")
        request = Request(url, headers={"User-Agent": "convect", "Accept": "application/json"})
        if self._login and urlsplit(url)[:2] == urlsplit(self.root)[:2]:
            request.add_unredirected_header("Authorization", f"Basic {b64encode(self._login.encode()).decode()}")
        try:
            with urlopen(request, timeout=_PATIENCE_SECONDS) as response:
                return json.load(response)
        except (OSError, ValueError, HTTPException) as error:
            raise IndexFailure(f"Cannot read {url}: {error}") from None


def _layers_of(api: _Api, branch: dict[str, Any], items: dict[int, Any]) -> list[Layer]:
    name, layers = branch["name"], {}
    for row in api.table("layerBranches", "branch__name", name):
        if row["branch"] == branch["id"]:
            item = items[row["layer"]]
            layers[row["id"]] = Layer(item["name"], row.get("collection"), f"{urlsplit(api.root).hostname}:{name}",
                                      item["vcs_url"], row.get("actual_branch") or name, row.get("vcs_subdir") or "")
    for row in api.table("layerDependencies", "layerbranch__branch__name", name):
        if row["layerbranch"] in layers:
            layers[row["layerbranch"]].needs.append((items[row["dependency"]]["name"], row.get("required", True)))
    return list(layers.values())


def load(address: str, branches: list[str]) -> list[Layer]:
    api = _Api(address)
    try:
        found = {row["name"]: row for row in api.table("branches", "name", "OR".join(branches))}
        items = {row["id"]: row for row in api.table("layerItems")}
        return [layer for name in branches if name in found for layer in _layers_of(api, found[name], items)]
    except (KeyError, TypeError, AttributeError) as error:
        raise IndexFailure(f"{api.root} does not answer as a layer index does ({error!r})") from None


def resolve(known: list[Layer], names: list[str], ignored: Iterable[str]) -> dict[Layer, list[tuple[str, bool]]]:
    """The layers, each after those that it needs, and with those that need it. Earlier entries of `known` win."""
    by_name = {layer.name: layer for layer in reversed(known)}
    local = {layer.collection: layer for layer in known if layer.is_local}
    users: dict[Layer, list[tuple[str, bool]]] = {}
    ordered: list[Layer] = []

    def visit(name: str, user: tuple[str, bool] | None) -> None:
        if name in ignored or name not in by_name and user and not user[1]:
            return
        if name not in by_name:
            raise IndexFailure(f"The layer index has no layer {name}" + (f", which {user[0]} needs" if user else ""))
        layer = local.get(by_name[name].collection, by_name[name])
        if layer not in users:
            users[layer] = []
            for needed, is_required in layer.needs:
                visit(needed, (layer.name, is_required))
            ordered.append(layer)
        users[layer] += [user] if user else []

    for name in names:
        visit(name, None)
    return {layer: users[layer] for layer in ordered}
