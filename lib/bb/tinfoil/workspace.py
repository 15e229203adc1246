"""The part of the engine that parses and builds. It starts, and locks the build directory, when first needed."""
from __future__ import annotations

import logging
import sys
import time
from collections import deque
from typing import Any, Callable

import bb
from bb.command import CommandCompleted, CommandFailed
from bb.tinfoil import link
from bb.tinfoil.configuration import Configuration, TinfoilCommandFailed
from bb.tinfoil.events import Console, Translator, name_of, record


class Workspace:
    def __init__(self, configuration: Configuration, console: Console) -> None:
        self._link = link.connect()
        self._configuration, self.console = configuration, console
        self._is_open = False
        self._lowest_level = logging.INFO
        self._translator = Translator()
        self._mask: set[str] | None = None
        self._queue: deque[Any] = deque()
        # The command that ends with an event: its id, and what makes an event of its result.
        self._background: tuple[int, Callable[[Any], Any] | None] | None = None
        self.last_result: Any = None

    @property
    def is_busy(self) -> bool:
        return self._background is not None

    def ask(self, name: str, *args: Any) -> Any:
        """Waits for the answer. A failure has been shown by the time that it is raised."""
        self._open()
        return self._wait_for(self._link.send(name, *args))

    def start(self, name: str, *args: Any, as_event: Callable[[Any], Any] | None = None) -> None:
        if self._background:
            raise TinfoilCommandFailed("Busy: an earlier command is still running")
        self._open()
        self.last_result = None
        self._background = self._link.send(name, *args), as_event

    def interrupt(self, urgency: str) -> None:
        self._link.send("interrupt", urgency)

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._wait_for(self._link.send("close"))

    def listen(self, event_classes: list[str]) -> None:
        self._mask = None if "*" in event_classes else set(event_classes)
        self._link.send("listen", event_classes)

    def post(self, event: Any) -> None:
        if self._mask is None or name_of(event) in self._mask:
            self._queue.append(event)

    def next_event(self, timeout: float) -> Any:
        deadline = time.monotonic() + timeout
        while not self._queue and (message := self._link.receive(max(0, deadline - time.monotonic()))):
            self._take(message)
        return self._queue.popleft() if self._queue else None

    def _open(self) -> None:
        if not self._is_open:
            self._lowest_level = min(logging.INFO, bb.logger.getEffectiveLevel())
            levels = {"level": self._lowest_level, "domains": {}}
            options = {**self._configuration.request, "commandLine": sys.argv, "logging": levels, "reuse": True}
            self._wait_for(self._link.send("open", options))
            self._is_open = True

    def _wait_for(self, number: int) -> Any:
        try:
            while (message := self._link.receive(None)).get("id") != number:
                self._take(message)
        finally:
            self.console.clear()
        if "failure" not in message:
            return message["result"]
        if not message["isLogged"]:
            self.console.say(record(logging.ERROR, message["failure"]))
        raise bb.BBHandledException(message["failure"])

    def _take(self, message: dict[str, Any]) -> None:
        if news := message.get("event"):
            if news.get("type") == "log" and news["level"] < self._lowest_level:
                return
            self.console.follow(news)
            for event in self._translator.translate(news):
                if self._background:
                    self.post(event)
                elif isinstance(event, logging.LogRecord):
                    self.console.say(event)
        elif self._background and message["id"] == self._background[0]:
            as_event, self._background = self._background[1], None
            self.console.clear()
            self.last_result = message.get("result")
            if "failure" in message:
                if not message["isLogged"]:
                    self.post(record(logging.ERROR, message["failure"]))
                return self.post(CommandFailed(message["failure"]))
            if as_event:
                self.post(as_event(self.last_result))
            self.post(CommandCompleted())
