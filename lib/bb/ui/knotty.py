"""A line of progress that is redrawn in place on a terminal, and left out anywhere else."""
from __future__ import annotations

import os
import sys
from typing import Any


class BBProgress:
    def __init__(self, msg: str, maxval: int, *_: Any, **__: Any) -> None:
        self.msg, self.maxval = msg, maxval
        self._is_wanted = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._shown = ""

    def start(self, update: bool = True) -> BBProgress:
        self.update(0)
        return self

    def update(self, value: int) -> None:
        self._draw(f"{self.msg}: {min(100, 100 * value // max(self.maxval, 1))}%")

    def finish(self) -> None:
        self._draw("")

    def _draw(self, text: str) -> None:
        if self._is_wanted and text != self._shown:
            print(f"\r\033[K{text}", end="", flush=True)
            self._shown = text
