"""Requests and line streams over a connection that is opened when needed, and again after a fork or a hang-up."""
from __future__ import annotations

import json
import os
import socket
import threading
import weakref
from typing import Any, Callable, Iterable, TypeVar

from . import InvokeError
from .channel import Channel, open_channel

T = TypeVar("T")
AnyClient = TypeVar("AnyClient", bound="Client")

ATTEMPTS = 3
# Two batches are in flight at most. Their answers fit a server's buffers, so it never waits for us while we send.
BATCH = 384

_clients: weakref.WeakSet[Client] = weakref.WeakSet()


def _checked(answer: Any) -> Any:
    if isinstance(answer, dict) and "invoke-error" in answer:
        raise InvokeError(answer["invoke-error"]["message"])
    return answer


class Client:
    """Raises ConnectionError when the server cannot be reached, and InvokeError when it turns a request down."""

    greeting: str
    timeout = 30.0
    max_chunk = 32 * 1024

    def __init__(self, address: str = "") -> None:
        self.address = address
        self._channel: Channel | None = None
        self._stream: str | None = None
        self._lock = threading.RLock()
        _clients.add(self)

    def connect_tcp(self, host: str, port: int) -> None:
        self._aim_at(f"{host}:{port}")

    def connect_unix(self, path: str) -> None:
        self._aim_at(f"unix://{path}")

    def connect_websocket(self, address: str) -> None:
        self._aim_at(address)

    def ping(self) -> Any:
        return self.invoke({"ping": {}})

    def invoke(self, request: dict[str, Any]) -> Any:
        text = json.dumps(request, separators=(",", ":"))
        return self._exchange(lambda channel: self._ask(channel, text))

    def close(self) -> None:
        with self._lock:
            channel, self._channel, self._stream = self._channel, None, None
            if channel:
                channel.close()

    disconnect = close

    def __enter__(self: AnyClient) -> AnyClient:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def _aim_at(self, address: str) -> None:
        self.close()
        self.address = address

    def _opening_requests(self) -> list[dict[str, Any]]:
        """What to ask first on each new connection."""
        return []

    def _ask_lines(self, command: str, questions: Iterable[str]) -> list[str]:
        lines = list(questions)
        for line in lines:
            if line in ("", "END") or "\n" in line or "\r" in line:
                raise ValueError(f"{line!r} cannot be sent to {command}")
        answers: list[str] = []

        def ask_the_rest(channel: Channel) -> list[str]:
            if self._stream != command:
                if self._ask(channel, json.dumps({command: None})) != "ok":
                    raise ConnectionError(f"the server did not start {command}")
                self._stream = command
            sent = len(answers)
            while len(answers) < len(lines):
                if sent < len(lines) and sent - len(answers) <= BATCH:
                    channel.send_lines(lines[sent:sent + BATCH])
                    sent += BATCH
                    continue
                answer = channel.line()
                if answer.startswith('{"invoke-error"'):
                    _checked(json.loads(answer))
                answers.append(answer)
            return answers

        return self._exchange(ask_the_rest) if lines else []

    def _ask(self, channel: Channel, text: str) -> Any:
        if self._stream:
            self._stream = None
            channel.send_lines(["END"])
            if channel.line() != "ok":
                raise ConnectionError("the server did not end its stream")
        channel.send_json(text, self.max_chunk)
        return _checked(channel.message())

    def _connect(self) -> Channel:
        channel = self._channel = open_channel(self.address, self.timeout)
        channel.send_lines([self.greeting, "needs-headers: false", ""])
        for request in self._opening_requests():
            self._ask(channel, json.dumps(request, separators=(",", ":")))
        return channel

    def _exchange(self, talk: Callable[[Channel], T]) -> T:
        with self._lock:
            for _ in range(ATTEMPTS):
                is_new = self._channel is None
                try:
                    return talk(self._channel or self._connect())
                except BaseException as error:
                    # The server hangs up after a refusal, and after any other failure answers may be out of step.
                    self.close()
                    if not isinstance(error, (OSError, ValueError)):
                        raise
                    failure = error
                    # An old connection may have been dropped on the way. A new one that is silent will stay so.
                    if is_new and isinstance(error, (socket.timeout, TimeoutError)):
                        break
            raise ConnectionError(f"No answer from {self.address}: {failure}") from failure

    def _leave_to_parent(self) -> None:
        if self._channel:
            self._channel.socket.close()
        self._channel = self._stream = None
        self._lock = threading.RLock()


def _after_fork() -> None:
    for client in _clients:
        client._leave_to_parent()


os.register_at_fork(after_in_child=_after_fork)


class AsyncClient:
    """The methods of a client as coroutines."""

    def __init__(self, client: Client) -> None:
        self._client = client

    def __getattr__(self, name: str) -> Any:
        import asyncio
        found = getattr(self._client, name)
        return (lambda *args, **options: asyncio.to_thread(found, *args, **options)) if callable(found) else found

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *_exception: object) -> None:
        await self.close()
