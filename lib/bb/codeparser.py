"""The scanner that finds what a shell function runs, as recipetool uses it."""
from __future__ import annotations

from typing import Any

from convect import engine


class ShellParser:
    def __init__(self, name: str, log: Any) -> None:
        self.name = name
        self.execs: set[str] = set()

    def parse_shell(self, value: str | None) -> set[str]:
        self.execs = set(engine.call("script.commandsIn", self.name, value or ""))
        return self.execs
