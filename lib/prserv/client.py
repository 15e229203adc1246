"""Everything that a PR server can be asked. Numbers are text, except from the server of BitBake 2.8."""
from __future__ import annotations

from typing import Any

from convect.wire.client import Client


class PRClient(Client):
    greeting = "PRSERVICE 1.0"

    def _value(self, command: str, version: str, pkgarch: str, **more: Any) -> Any:
        answer = self.invoke({command: dict(more, version=version, pkgarch=pkgarch)})
        return answer["value"] if answer else None

    def getPR(self, version: str, pkgarch: str, checksum: str, history: bool = False) -> Any:
        return self._value("get-pr", version, pkgarch, checksum=checksum, history=history)

    def test_pr(self, version: str, pkgarch: str, checksum: str, history: bool = False) -> Any:
        """The number that the checksum already has, or None."""
        return self._value("test-pr", version, pkgarch, checksum=checksum, history=history)

    def test_package(self, version: str, pkgarch: str) -> bool:
        return self._value("test-package", version, pkgarch)

    def max_package_pr(self, version: str, pkgarch: str) -> Any:
        return self._value("max-package-pr", version, pkgarch)

    def importone(self, version: str, pkgarch: str, checksum: str, value: int | str) -> Any:
        return self._value("import-one", version, pkgarch, checksum=checksum, value=value)

    def export(self, version: str | None, pkgarch: str | None, checksum: str | None, colinfo: bool,
               history: bool = False) -> tuple[Any, Any]:
        """A description of the table, if `colinfo`, and the rows that match. None matches everything."""
        wanted = dict(version=version, pkgarch=pkgarch, checksum=checksum)
        answer = self.invoke({"export": dict(wanted, colinfo=colinfo, history=history)})
        return answer["metainfo"], answer["datainfo"]

    def is_readonly(self) -> bool:
        return self.invoke({"is-readonly": {}})["readonly"]
