"""Collecting warnings, for code that wants to look at them."""
from __future__ import annotations

import logging

logger = logging.getLogger("BitBake.Util")


class LogCatcher(logging.Handler):
    """Keeps each warning and error in `messages`, spelled as in a task's log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        import importlib
        self.messages.append(importlib.import_module("bb.build").logformatter.format(record))

    def contains(self, message: str) -> bool:
        return message in self.messages
